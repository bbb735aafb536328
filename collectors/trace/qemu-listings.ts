import type { Facts } from './code/known-code.ts';

export type ListingsState = [address: string, instruction: { hex: string; text: string }][];

const HEADING = /^(-{16}|IN:.*|OBJD-T: [\da-f]+)$/;
/** Only x86 code is listed in single bytes. A long instruction goes on in a line that has no text. */
const INSTRUCTION = /^0x([\da-f]{1,16}): {2}((?:[\da-f]{2}(?: |$)){0,15})(?:(?:[\da-f]{4,8} ){0,4}) *(.*)$/;
/** In a block's flags: its code segment has 64 or 32 bits. */
const [CS64, CS32] = [1 << 15, 1 << 4];
/** Each CPU has at most one block that is listed and has not run. */
const MAX_WAITING = 1024;

/** What `-d in_asm` prints of a block as it is translated, kept until the block first runs. */
export class Listings {
  private readonly waiting: Map<string, ListingsState[number][1]>;

  constructor(saved: ListingsState = []) {
    this.waiting = new Map(structuredClone(saved));
  }

  /** Returns whether the line is part of a listing. */
  read(line: string): boolean {
    const [, address, bytes, text] = INSTRUCTION.exec(line) ?? [];
    if (address === undefined) return HEADING.test(line);
    const hex = bytes.replaceAll(' ', '');
    const last = text === '' ? [...this.waiting.values()].at(-1) : undefined;
    if (last !== undefined) last.hex = (last.hex + hex).slice(0, 30);
    if (this.waiting.size === MAX_WAITING) this.waiting.clear();
    this.waiting.delete(keyOf(address));
    if (text !== '') this.waiting.set(keyOf(address), { hex, text: text.slice(0, 200).replace(/ +/, ' ') });
    return true;
  }

  take(address: string, blockFlags: number): Facts | undefined {
    const listed = this.waiting.get(keyOf(address));
    if (listed === undefined) return undefined;
    this.waiting.delete(keyOf(address));
    const { hex, text } = listed;
    const bits = blockFlags & CS64 ? 64 : blockFlags & CS32 ? 32 : 16;
    const bytes = hex && blockFlags >= 0 ? Buffer.from(hex, 'hex') : undefined;
    return { text, mnemonic: text.split(' ')[0], bytes, bits };
  }

  save(): ListingsState {
    return [...this.waiting];
  }
}

function keyOf(address: string): string {
  return address.replace(/^0+/, '');
}
