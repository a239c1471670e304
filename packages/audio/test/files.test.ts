import { createReadStream, readFileSync, writeFileSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { describe, expect, test, vi } from 'vitest';
import {
  formatChunk,
  levelOf,
  pcmOf,
  pitchOf,
  readWav,
  riffChunk,
  tone,
  toneWav,
  wavOf,
} from '../../../test/support/sound.js';
import { record } from '../../../test/support/waiting.js';
import { Resampler } from '../src/pcm/resampler.js';
import { SoundReader } from '../src/pcm/sound-reader.js';
import { listen, talking, temporaryFile } from './support.js';

const join = (parts: Int16Array[]) => Int16Array.from(parts.flatMap((part) => [...part]));

describe('WAV', () => {
  /** The same whether it comes whole or in pieces of 7 bytes. */
  function read(file: Buffer) {
    const [whole, pieces] = [file.length + 1, 7].map((size) => {
      const reader = new SoundReader('it', undefined);
      const parts = [];
      for (let at = 0; at < file.length; at += size) parts.push(reader.push(file.subarray(at, at + size)));
      return { samples: [...join([...parts, reader.end()])], rate: reader.rate };
    });
    expect(pieces).toEqual(whole);
    return whole;
  }

  const floats = (Kind: typeof Float32Array | typeof Float64Array) => new Uint8Array(Kind.of(0.5, -2, NaN).buffer);

  test.each([
    [{ bits: 8 }, [192, 0, 128], [16_384, -32_768, 0]],
    [{ bits: 16, rate: 44_100 }, [0, 64, 0, 128], [16_384, -32_768]],
    [{ bits: 24, isExtensible: true }, [9, 0, 64, 0, 0, 128], [16_384, -32_768]],
    [{ bits: 32 }, [9, 9, 0, 64], [16_384]],
    [{ bits: 16, channels: 2, rate: 48_000 }, [0, 64, 0, 32], [12_288]],
    [{ encoding: 3, bits: 32 }, floats(Float32Array), [16_384, -32_768, 0]],
    [{ encoding: 3, bits: 64, isExtensible: true }, floats(Float64Array), [16_384, -32_768, 0]],
    [{ encoding: 7, bits: 8 }, [0x80, 0x00, 0xff], [32_124, -32_124, 0]],
    [{ encoding: 6, bits: 8 }, [0xaa, 0x2a, 0xd5], [32_256, -32_256, 8]],
  ])('%j is read', (format: { bits: number; rate?: number }, data, samples) => {
    const extra = riffChunk('LIST', Buffer.from('data with an odd size'));
    const file = wavOf(extra, formatChunk(format), extra, riffChunk('data', Buffer.from(data)), extra);
    expect(read(file)).toEqual({ samples, rate: format.rate ?? 8000 });
  });

  test.each([0, 0xffff_ffff, 1000])('one whose size says %d is read as far as it goes', (size) => {
    expect(read(wavOf(formatChunk(), riffChunk('data', Buffer.from([1, 0, 2, 0]), size))).samples).toEqual([1, 2]);
  });

  test.each([
    ['MP3', Buffer.from('ID3\x04 and so on and on')],
    ['MP3 or AAC', Buffer.from([0xff, 0xfb, 0x90, 0])],
    ['Ogg', Buffer.from('OggS and so on')],
    ['MP4 or M4A', Buffer.from('\0\0\0 ftypM4A  ')],
    ['WAV in GSM 6.10', wavOf(formatChunk({ encoding: 0x31, bits: 0 }))],
    ['WAV in IMA ADPCM', wavOf(formatChunk({ encoding: 0x11, bits: 8 }))],
    ['WAV with 0 channels', wavOf(formatChunk({ channels: 0 }))],
    ['WAV at 1 Hz', wavOf(formatChunk({ rate: 1 }))],
    ['a damaged WAV file', wavOf(formatChunk())],
    ['a damaged WAV file', wavOf(riffChunk('data', Buffer.alloc(4)))],
    ['not a WAV file', Buffer.from('Hello, is anybody there?')],
    ['empty', Buffer.alloc(0)],
  ])('%s is named, with the way to convert it', (name, file) => {
    expect(() => read(file)).toThrow(new RegExp(`it is ${name}.*ffmpeg -i`));
  });

  test('24 bits in four bytes, which programs align in two ways, are refused', () => {
    const format = formatChunk({ bits: 24 });
    format.writeUInt16LE(4, 8 + 12);
    expect(() => read(wavOf(format, riffChunk('data', Buffer.alloc(12))))).toThrow(/24 bits in 4 bytes.*ffmpeg -i/);
  });

  test.each([
    [[0xff, 0xfb, 0x90, 0x00], 417],
    [[0xff, 0xfb, 0x92, 0x00], 418],
    [[0xff, 0xf3, 0x64, 0xc4], 144],
    [[0xff, 0xe3, 0x18, 0xc4], 72],
  ])('MP3 that begins %j is told from raw PCM that does', (head, frameBytes) => {
    const readRaw = (bytes: Buffer) => {
      const reader = new SoundReader('it', 8000);
      return reader.push(bytes.subarray(0, 20)).length + reader.push(bytes.subarray(20)).length + reader.end().length;
    };
    const frame = Buffer.concat([Buffer.from(head)], frameBytes);
    expect(() => readRaw(Buffer.concat([frame, frame]))).toThrow(/it is MP3.*ffmpeg -i/);
    expect([readRaw(Buffer.concat([frame], 2000)), readRaw(frame.subarray(0, 40))]).toEqual([1000, 20]);
  });
});

describe('resampling', () => {
  function resample(samples: Int16Array, from: number, to: number) {
    const resampler = new Resampler(from, to);
    const parts = [];
    for (let at = 0; at < samples.length; at += 137) parts.push(resampler.push(samples.subarray(at, at + 137)));
    return join([...parts, resampler.flush()]);
  }

  test.each([
    [8000, 48_000],
    [48_000, 8000],
    [44_100, 8000],
    [11_025, 48_000],
    [8000, 22_051],
  ])('from %d to %d Hz keeps length and time, with an error below -50 dB', (from, to) => {
    const [got, wanted] = [resample(tone(3000, 0.2, from), from, to), tone(3000, 0.2, to)];
    const error = wanted.map((sample, index) => sample - got[index]).subarray(to / 100, -to / 100);
    expect([Math.abs(got.length - wanted.length) <= 1, levelOf(error) / levelOf(wanted) < 0.003]).toEqual([true, true]);
  });

  test.each([4100, 7000, 20_000])('to 8 kHz lets less than -60 dB of %d Hz through', (hertz) => {
    expect(levelOf(resample(tone(hertz, 0.2, 44_100), 44_100, 8000).subarray(100, -100))).toBeLessThan(7);
  });
});

describe('play', () => {
  test('takes files, bytes and streams, one after another', async () => {
    const { world, hers, his } = await talking();
    const [heard, path] = [listen(his), temporaryFile('a tone.wav')];
    writeFileSync(path, toneWav(500, 0.5, 22_050));
    const odd = pcmOf(tone(900, 0.5));
    const sounds = [
      path,
      pathToFileURL(path),
      toneWav(600, 0.5, 48_000),
      pcmOf(tone(700, 0.5)),
      createReadStream(path),
      Readable.from([odd.subarray(0, 333), odd.subarray(333)]),
      new Blob([pcmOf(tone(1000, 0.5))]).stream(),
    ];
    const pitches = [];
    for (const playing of sounds.map((sound) => hers.play(sound))) {
      const { seconds } = await world.finish(playing);
      // The clock runs on while the disk is read, so there may be silence on either side.
      pitches.push(`${Math.round(pitchOf(heard()))} ${seconds.toFixed(2)}`);
    }
    expect(pitches).toEqual([500, 500, 600, 700, 500, 900, 1000].map((hertz) => `${hertz} 0.50`));
  });

  test('reads a stream only as fast as the call, and is cut short at once', async () => {
    const { world, hers, his } = await talking();
    const [heard, stopping] = [listen(his), new AbortController()];
    let [seconds, isClosed] = [0, false];
    async function* endless() {
      try {
        for (; ; seconds += 0.1) yield tone(440, 0.1);
      } finally {
        isClosed = true;
      }
    }
    const playing = [endless(), new PassThrough()].map((sound) => hers.play(sound, { signal: stopping.signal }));
    await world.advance(5000);
    stopping.abort();
    expect(await Promise.all(playing)).toEqual([
      { reason: 'aborted', seconds: expect.closeTo(5, 1) },
      { reason: 'aborted', seconds: 0 },
    ]);
    await world.advance(100);
    heard();
    await world.advance(500);
    expect([seconds < 6.5, isClosed, levelOf(heard())]).toEqual([true, true, 0]);
    expect((await world.finish(hers.play(tone(440, 0.1)))).reason).toBe('finished');
  });

  test('a sound that cannot be read is named, and the next is played', async () => {
    const { world, hers } = await talking();
    const [broken, path] = [new PassThrough(), temporaryFile('song.mp3')];
    writeFileSync(path, 'ID3 and a great deal more');
    const sounds = [`${path}.missing`, path, broken, Readable.from(['text']), 5 as never, tone(440, 0.1)];
    const outcomes = Promise.all(
      sounds.map((sound) =>
        hers.play(sound).then(
          ({ reason }) => reason,
          ({ message }) => message,
        ),
      ),
    );
    broken.destroy(new Error('the service hung up'));
    expect(await world.finish(outcomes)).toEqual(
      [/missing.*ENOENT/, /song.mp3": it is MP3/, /hung up/, /must give Buffers/, /takes the path/, /finished/].map(
        (text) => expect.stringMatching(text),
      ),
    );
  });

  test('an outgoing that has been ended is played out before the next', async () => {
    const { world, hers, his } = await talking();
    const heard = listen(his);
    hers.outgoing.end(pcmOf(tone(440, 1)));
    hers.outgoing.end(pcmOf(tone(700, 1)));
    await world.advance(2200);
    const samples = heard();
    expect([samples.subarray(0, 8000), samples.subarray(9000)].map((part) => Math.round(pitchOf(part)))).toEqual([
      440, 700,
    ]);
  });

  test('outgoing keeps its time while keys take the place of its sound', async () => {
    const { world, hers, his, placed } = await talking();
    const heard = listen(his);
    hers.outgoing.write(Buffer.concat([Buffer.alloc(4 * 16_000), pcmOf(tone(440, 1))]));
    void placed.sendDtmf('1234567890');
    await world.advance(4200);
    expect(levelOf(heard().subarray(-160))).toBeGreaterThan(6500);
  });

  test('a stream that is cut short while it gives nothing is closed', async () => {
    const { world, hers } = await talking();
    const cancel = vi.fn();
    const objects = new PassThrough({ objectMode: true });
    for (const sound of [new ReadableStream<Uint8Array>({ cancel }), objects]) {
      const stopping = new AbortController();
      const playing = hers.play(sound, { signal: stopping.signal });
      await world.advance(100);
      stopping.abort();
      await playing;
    }
    await world.advance(100);
    expect([cancel.mock.calls.length, objects.destroyed]).toEqual([1, true]);
  });

  test('what is written to outgoing is mixed in, and after the end of the call is dropped', async () => {
    const { world, hers, his, placed } = await talking();
    const heard = listen(his);
    hers.outgoing.write(pcmOf(new Int16Array(80_000).fill(3000)));
    await world.finish(hers.play(new Int16Array(4000).fill(5000)));
    expect(heard().at(-1)).toBeCloseTo(8000, -2.5);
    await world.finish(placed.hangup());
    await new Promise((resolve) => hers.outgoing.end(Buffer.alloc(100_000), () => resolve(0)));
    expect(await hers.play(tone(440, 1))).toEqual({ reason: 'ended', seconds: 0 });
  });
});

describe('listening', () => {
  test('a recording stops at its length, after silence, or when told', async () => {
    const { world, hers, his } = await talking({}, { sampleRate: 16_000 });
    const stopping = new AbortController();
    const paths = [0, 1, 2].map(() => temporaryFile('message.wav'));
    const options = [{ maxSeconds: 0.75 }, { silenceSeconds: 1 }, { signal: stopping.signal }];
    const recordings = Promise.all(paths.map((path, index) => his.record(path, options[index])));
    void hers.play(tone(440, 2));
    await world.advance(4000);
    stopping.abort();
    const results = await recordings;
    expect(results).toEqual([
      { reason: 'maxSeconds', seconds: 0.75 },
      { reason: 'silence', seconds: expect.closeTo(3.1, 1) },
      { reason: 'aborted', seconds: expect.closeTo(4, 1) },
    ]);
    expect(
      paths.map(readWav).map(({ samples, rate, seconds }) => [Math.round(pitchOf(samples, rate)), rate, seconds]),
    ).toEqual(results.map(({ seconds }) => [440, 16_000, seconds]));
  });

  test('a recording is a valid file at every moment', async () => {
    const { world, his, placed } = await talking();
    const path = temporaryFile('message.wav');
    const recording = his.record(path);
    await vi.waitUntil(() => readFileSync(path, { flag: 'a+' }).length > 0);
    for (let step = 0; step < 100; step++) {
      await world.advance(20);
      expect(readWav(path).isWhole).toBe(true);
    }
    await vi.waitUntil(() => readWav(path).seconds > 1.7);
    await world.finish(placed.hangup());
    await recording;
    await expect(his.record(`${path}/inside.wav`)).rejects.toThrow(/Cannot record to .*ENOTDIR/);
  });

  test('a slow reader has five seconds kept, and is told what it has lost', async () => {
    const { world, his, placed } = await talking();
    const overruns = record<[{ seconds: number }]>(his, 'overrun');
    const { incoming } = his;
    await world.advance(12_500);
    await world.finish(placed.hangup());
    const lost = overruns.reduce((sum, [{ seconds }]) => sum + seconds, 0);
    expect([Buffer.concat(await incoming.toArray()).length / 16_000, lost]).toEqual([5, expect.closeTo(7.55, 1)]);
  });

  test('a reader who leaves the loop can start another', async () => {
    const { world, his } = await talking();
    const readOne = async () => {
      for await (const pcm of his.incoming) return pcm.length;
    };
    expect([await world.finish(readOne()), await world.finish(readOne())]).toEqual([320, 320]);
  });
});
