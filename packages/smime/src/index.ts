export { createSmime, type SmimeOptions } from './create-smime.js';
