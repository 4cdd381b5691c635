/** Someone else's text, made safe and short enough for a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

export const MAX_KEY_PARTS = 8;
export const MAX_PAIRS = 10_000;
