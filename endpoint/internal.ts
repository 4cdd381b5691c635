/**
 * What `endpoint/` offers to other modules and not to users. It is no subpath
 * export, so it can change freely.
 *
 * @module
 */
export { bindNow } from "./_bind_now.ts";
export { addressesReleased, isOutOfDescriptors } from "./_socket_listener.ts";
export { Credentials } from "./_tls/credentials.ts";
export { isSilentClose } from "./_tls/faults.ts";
export { verifyForeignServer } from "./_tls/foreign.ts";
export { lookupAll } from "./tcp.ts";
export { checkEndpoint, isIpAddress, withConnectTimeout } from "./_support.ts";
