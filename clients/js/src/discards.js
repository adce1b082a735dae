// A page that leaves cannot read its ledger, so it is told which reports were discarded meanwhile.

/** Their upload keys, from any device of this program or another tab. @type {Set<string>} */
export const discarded = new Set();

/** @type {BroadcastChannel & {unref?: () => void} | undefined} */
let channel;

/** @param {string[]} keys */
function note(keys) {
  for (const key of keys) discarded.add(key);
}

export function listenForDiscards() {
  if (channel || !globalThis.BroadcastChannel) return;
  channel = new BroadcastChannel("hushcount-discards");
  channel.onmessage = ({ data }) => note(data);
  channel.unref?.(); // or Node would never end
}

/** @param {{key: string}[]} reports */
export function announceDiscards(reports) {
  const keys = reports.map(({ key }) => key);
  note(keys);
  channel?.postMessage(keys);
}
