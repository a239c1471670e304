export { checkWav } from './play/check-wav.js';
