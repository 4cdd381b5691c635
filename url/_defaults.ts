export const MAX_KEY_PARTS = 8;
export const MAX_PAIRS = 10_000;
