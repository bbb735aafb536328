type Encoding = 'utf8' | 'utf16le' | 'utf16be';

export interface DecoderState {
  readonly encoding: Encoding | null;
  readonly held: string;
  readonly heldReturn?: boolean;
}

const RETURN = 0x0d;
const LINE_FEED = 0x0a;
const NOTHING: Buffer = Buffer.alloc(0);

/** Turns text as people save it (UTF-8 or UTF-16, any byte-order mark or line end) into UTF-8 whose lines end in LF. */
export class Decoder {
  private encoding: Encoding | null;
  private held: Buffer;
  /** The last chunk ended in a carriage return, and a line feed may follow. */
  private heldReturn: boolean;

  constructor(saved?: DecoderState) {
    this.encoding = saved?.encoding ?? null;
    this.heldReturn = saved?.heldReturn ?? false;
    this.held = saved ? Buffer.from(saved.held, 'base64') : NOTHING;
  }

  write(chunk: Buffer): Buffer {
    const decoded = this.decode(chunk);
    const text = this.heldReturn ? Buffer.concat([Buffer.of(RETURN), decoded]) : decoded;
    this.heldReturn = text.at(-1) === RETURN;
    const complete = this.heldReturn ? text.length - 1 : text.length;
    let mended = text;
    for (let at = text.indexOf(RETURN); at >= 0 && at < complete; at = text.indexOf(RETURN, at + 1)) {
      // A text-mode stream turns CRLF into CR CR LF.
      if (text[at + 1] === LINE_FEED || text[at + 1] === RETURN) continue;
      if (mended === text) mended = Buffer.from(text);
      mended[at] = LINE_FEED;
    }
    return mended.subarray(0, complete);
  }

  private decode(chunk: Buffer): Buffer {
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
    return { encoding: this.encoding, held: this.held.toString('base64'), heldReturn: this.heldReturn };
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
