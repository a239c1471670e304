export { createAudio } from './audio.js';
export type { Audio, AudioOptions, AudioStats, AudioStatus, Played, Recorded, RecordOptions, Sound } from './types.js';
