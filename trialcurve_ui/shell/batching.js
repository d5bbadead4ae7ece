// Hands Streamlit the messages of a run in a few lots. Left alone, it goes through the whole page
// for every message that arrives by itself, which is most of the time that an edit takes.

const LONGEST_HOLD = 200; // milliseconds, so that a slow run shows its progress
const [NEW_SESSION, DELTA, SESSION_STATUS] = [4, 5, 9]; // fields of Streamlit's ForwardMsg
const IS_RUNNING = 2; // a field of its SessionStatus

// The top-level fields of a protocol buffer, by number. These hold only numbers and bytes.
function fieldsOf(bytes) {
  const fields = new Map();
  let position = 0;
  const number = () => {
    let value = 0;
    for (let unit = 1, byte = 128; byte >= 128; unit *= 128) {
      byte = bytes[position++] ?? 0;
      value += (byte % 128) * unit;
    }
    return value;
  };
  while (position < bytes.length) {
    const [key, value] = [number(), number()];
    const isLength = key % 8 === 2;
    fields.set(key >> 3, isLength ? bytes.subarray(position, position + value) : value);
    if (isLength) position += value;
  }
  return fields;
}

class ReleasedMessage extends MessageEvent {}

function batchRuns(socket) {
  const held = [];
  let [stage, timer] = ["idle", null];
  const release = () => {
    clearTimeout(timer);
    timer = null;
    for (const data of held.splice(0)) socket.dispatchEvent(new ReleasedMessage("message", { data }));
  };
  socket.addEventListener("close", release);
  socket.addEventListener("message", (event) => {
    if (event instanceof ReleasedMessage) return;
    event.stopImmediatePropagation();
    const fields = fieldsOf(new Uint8Array(event.data));
    if (fields.has(NEW_SESSION)) stage = "opening";
    if (fields.has(DELTA) && stage === "opening") {
      stage = "running";
      release(); // the browser deals with the opening while the server works on the page
    }
    if (fields.has(SESSION_STATUS) && !fieldsOf(fields.get(SESSION_STATUS)).get(IS_RUNNING)) stage = "idle";
    held.push(event.data);
    if (stage === "idle") release();
    else timer ??= setTimeout(release, LONGEST_HOLD);
  });
}

window.WebSocket = class extends WebSocket {
  constructor(...settings) {
    super(...settings);
    batchRuns(this);
  }
};
