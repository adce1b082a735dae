// What "hushcount" is in Node, so that a device with a ledger of the app's own has its sockets too.
import "./sockets.js";

export * from "./index.js";
