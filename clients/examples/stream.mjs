// Stream a synthetic signal with no library, and print the alert that it raises.
//
//     node stream.mjs      # the service is ICTUS_URL, or the one on this machine

if (!globalThis.WebSocket) {
  // Node 20 keeps the standard WebSocket behind a flag. Browsers and later versions skip this.
  const { spawnSync } = await import("node:child_process");
  const flags = ["--experimental-websocket", "--no-warnings"];
  process.exit(spawnSync(process.execPath, [...flags, process.argv[1]], { stdio: "inherit" }).status);
}

const { ICTUS_URL = "http://127.0.0.1:8750", ICTUS_TOKEN } = globalThis.process?.env ?? {};
const RATE_HZ = 256;
const CHANNELS = ["LA1", "LA2", "LA3", "LA4"];

function open(path) {
  // A standard WebSocket cannot set headers, so the token travels as a subprotocol.
  const protocols = ICTUS_TOKEN ? ["ictus", `bearer.${ICTUS_TOKEN}`] : [];
  const socket = new WebSocket(ICTUS_URL.replace(/^http/, "ws") + path, protocols);
  return new Promise((resolve, reject) => {
    socket.onopen = () => resolve(socket);
    socket.onerror = () => reject(new Error(`cannot connect to ${ICTUS_URL}`));
  });
}

function receive(socket, isWanted) {
  return new Promise((resolve, reject) => {
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.type === "error") reject(new Error(message.detail));
      else if (isWanted(message)) resolve(message);
    };
  });
}

/** One second of noise, in microvolts, and from 35 s on a large, arched rhythm that slows, as no machine's tone does. */
function frame(second) {
  const view = new DataView(new ArrayBuffer(16 + 4 * RATE_HZ * CHANNELS.length));
  view.setBigUint64(0, BigInt(second * RATE_HZ), true);
  view.setFloat64(8, Date.now() / 1000, true);
  for (let value = 0; value < RATE_HZ * CHANNELS.length; value++) {
    const timeS = second - 35 + Math.floor(value / CHANNELS.length) / RATE_HZ;
    const phase = 2 * Math.PI * (10 - 0.15 * timeS) * timeS + Math.sin(3 * timeS);
    const rhythm = timeS >= 0 ? (60 + 10 * timeS) * (Math.sin(phase) + 0.4 * Math.cos(2 * phase)) : 0;
    view.setFloat32(16 + 4 * value, 40 * (Math.random() - 0.5) + rhythm, true);
  }
  return view.buffer;
}

const events = await open("/v1/events?stream=example-js");
const alert = receive(events, (event) => event.kind === "seizure" && event.state === "raised");

const ingest = await open("/v1/streams/example-js/ingest");
ingest.send(
  JSON.stringify({ model: "adaptive", rate_hz: RATE_HZ, channels: CHANNELS, unit: "uV", run: `${Date.now()}` }),
);
await receive(ingest, (message) => message.type === "ready");
for (let second = 0; second < 55; second++) ingest.send(frame(second));
ingest.send(JSON.stringify({ type: "end" }));
await receive(ingest, (message) => message.type === "ended");

console.log(`seizure alert at ${(await alert).alarm_s} s`);
events.close();
