type Encoding = 'utf8' | 'utf16le' | 'utf16be';

export interface DecoderState {
  readonly encoding: Encoding | null;
  readonly held: string;
}

const NOTHING: Buffer = Buffer.alloc(0);

/** Turns text as people save it (UTF-8 or UTF-16, with or without a byte-order mark) into plain UTF-8. */
export class Decoder {
  private encoding: Encoding | null;
  private held: Buffer;

  constructor(saved?: DecoderState) {
    this.encoding = saved?.encoding ?? null;
    this.held = saved ? Buffer.from(saved.held, 'base64') : NOTHING;
  }

  write(chunk: Buffer): Buffer {
    let bytes = this.held.length > 0 ? Buffer.concat([this.held, chunk]) : chunk;
    this.held = NOTHING;
    if (this.encoding === null) {
      if (bytes.length < 3) return this.hold(bytes, 0);
      const [encoding, markLength] = sniff(bytes);
      this.encoding = encoding;
      bytes = bytes.subarray(markLength);
    }
    if (this.encoding === 'utf8') return bytes;

    const bigEndian = this.encoding === 'utf16be';
    let whole = bytes.length & ~1;
    const endsInLeadSurrogate = whole > 0 && (bytes[whole - (bigEndian ? 2 : 1)] & 0xfc) === 0xd8;
    if (endsInLeadSurrogate) whole -= 2;
    const units = this.hold(bytes, whole);
    return Buffer.from((bigEndian ? Buffer.from(units).swap16() : units).toString('utf16le'));
  }

  /** What is left when the input ends inside a character, or is too short to tell. */
  end(): Buffer {
    return this.held;
  }

  save(): DecoderState {
    return { encoding: this.encoding, held: this.held.toString('base64') };
  }

  private hold(bytes: Buffer, from: number): Buffer {
    this.held = Buffer.from(bytes.subarray(from));
    return bytes.subarray(0, from);
  }
}

function sniff([first, second, third]: Buffer): [Encoding, markLength: number] {
  if (first === 0xef && second === 0xbb && third === 0xbf) return ['utf8', 3];
  if (first === 0xff && second === 0xfe) return ['utf16le', 2];
  if (first === 0xfe && second === 0xff) return ['utf16be', 2];
  if (first !== 0 && second === 0) return ['utf16le', 0];
  if (first === 0 && second !== 0) return ['utf16be', 0];
  return ['utf8', 0];
}
