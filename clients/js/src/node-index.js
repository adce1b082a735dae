// What "hushcount" is in Node, so that every device has its sockets, and `Metrics` its folder.
import "./node.js";

export * from "./index.js";
