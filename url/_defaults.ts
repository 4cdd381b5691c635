export const MAX_KEY_PARTS = 8;
export const MAX_PAIRS = 10_000;
export const MAX_FORM_SIZE = 2 ** 20;
export const MULTIPART_LIMITS = {
  maxSize: 2 ** 25,
  maxFileSize: Infinity,
  maxTextSize: MAX_FORM_SIZE,
  maxParts: 1000,
  maxFiles: Infinity,
  maxHeadSize: 8192,
};
