/** The default bound of every queue in this module. */
export const MAX_QUEUED = 2 ** 20;
