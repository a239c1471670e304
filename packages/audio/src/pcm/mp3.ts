// Speech services send MP3 with no tag before it. Its first bytes could be raw PCM, and would be played as loud noise.

/** Of layer III, in kbit/s, by the header's index. */
const MPEG_1_BITRATES = [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
const MPEG_2_BITRATES = [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
/** By the header's version, which is MPEG 2.5, none, 2 or 1, and then by its index. */
const RATES = [[11_025, 12_000, 8000], [], [22_050, 24_000, 16_000], [44_100, 48_000, 32_000]];
const MPEG_1 = 3;
const HEADER_BYTES = 4;

/** The length of the MP3 frame that `bytes` begin with, or undefined if they begin with none. */
function frameBytes([first, second = 0, third = 0]: Buffer): number | undefined {
  const isLayerThree = first === 0xff && (second & 0xe6) === 0xe2;
  const version = (second >> 3) & 3;
  const bitrate = (version === MPEG_1 ? MPEG_1_BITRATES : MPEG_2_BITRATES)[third >> 4];
  const rate = RATES[version]![(third >> 2) & 3];
  if (!isLayerThree || !bitrate || !rate) return undefined;
  const [samples, padding] = [version === MPEG_1 ? 1152 : 576, (third >> 1) & 1];
  return Math.floor((samples * bitrate * 1000) / (8 * rate)) + padding;
}

/** Whether `start` has a frame, and another of the same kind right after it. Undefined if it is too short to tell. */
export function isMp3(start: Buffer): boolean | undefined {
  const length = frameBytes(start);
  if (length === undefined) return false;
  if (start.length < length + HEADER_BYTES) return undefined;
  return start[length + 1] === start[1] && frameBytes(start.subarray(length)) !== undefined;
}
