const $ = id => document.getElementById(id);
const SIGNS = {correct: "✓", mispronounced: "✗", skipped: "–"};
const MICROPHONE = {
  NotAllowedError: "The browser was not allowed to use the microphone. Press the icon at the left of the address bar, " +
    "allow the microphone for this page, and start again. Or choose a recording instead.",
  NotFoundError: "No microphone was found. Plug one in and start again, or choose a recording instead.",
  NotReadableError: "The microphone is in use by another program, or is switched off in the system's settings. Free it, and start again.",
  Insecure: "Browsers allow the microphone only on this computer itself, or over HTTPS. " +
    "Start childasr serve with --certificate, or choose a recording instead.",
};
const NO_SERVER = "The server does not answer. Check that childasr serve is still running.";
// It hands on 16-bit samples every 50 ms.
const RECORDER = `registerProcessor("recorder", class extends AudioWorkletProcessor {
  samples = [];
  process([[input]]) {
    for (const value of input ?? []) this.samples.push(32767 * Math.max(-1, Math.min(1, value)));
    if (this.samples.length >= sampleRate / 20) this.port.postMessage(Int16Array.from(this.samples.splice(0)));
    return true;
  }
})`;
let session = null;

function show(view, status = "") {
  for (const id of ["setup", "reading", "result"]) $(id).hidden = id !== view;
  $("again").hidden = view !== "result";
  $("status").textContent = status;
  $("start").disabled = false;
}

function complain(message, retry) {
  $("problem").textContent = message;
  $("problem").hidden = !message;
  if (!retry) return;
  const button = Object.assign(document.createElement("button"), {className: "action", textContent: "Try again", onclick: retry});
  $("problem").append(" ", button);
}

function hasText() {
  complain($("text").value.trim() ? "" : "There is no text. Paste what is to be read, or take one of ours.");
  return $("problem").hidden;
}

async function start() {
  if (session || !hasText()) return;
  if (!navigator.mediaDevices) return complain(MICROPHONE.Insecure);
  $("start").disabled = true;
  // Made during the click, since a tablet allows no sound to start later.
  const context = new AudioContext();
  let stream;
  try {
    // The browser's own processing makes speech harder to recognise.
    stream = await navigator.mediaDevices.getUserMedia(
      {audio: {channelCount: 1, echoCancellation: false, noiseSuppression: false, autoGainControl: false}});
    await context.audioWorklet.addModule(URL.createObjectURL(new Blob([RECORDER], {type: "text/javascript"})));
  } catch (error) {
    stream?.getTracks().forEach(track => track.stop());
    context.close();
    show("setup");
    return complain(MICROPHONE[error.name] ?? `The microphone could not be started (${error.message}). Choose a recording instead.`);
  }
  const socket = new WebSocket(new URL("follow", location.href).href.replace(/^http/, "ws"));
  const own = session = {context, stream, socket, chunks: [], length: 0, items: [], deadline: LIMITS.seconds - 1, heard: false};
  socket.onopen = () => socket.send(JSON.stringify({
    text: $("text").value, sample_rate: context.sampleRate, rules: $("rules").value, strictness: $("strictness").value, phonics: $("phonics").checked, layout: true, position: true,
  }));
  socket.onmessage = ({data}) => {
    const message = JSON.parse(data);
    if (message.error) own.problem = message.error.message;
    else if (message.layout) listen(message.layout);
    else if ("position" in message) point(message);
    else light(message);
  };
  socket.onclose = () => {
    // A reading that has begun goes on without its lights, and is marked at the end.
    if (own.length) return complain("The words no longer light up, but the recording goes on. Read to the end, then stop.");
    release();
    show("setup");
    complain(own.problem ?? NO_SERVER);
  };
}

function listen(layout) {
  $("words").replaceChildren();
  session.items = layout.map((word, index) => {
    if (word.line !== layout[index - 1]?.line) $("words").appendChild(document.createElement("div")).className = "line";
    const item = $("words").lastChild.appendChild(document.createElement("div"));
    item.className = index ? "item" : "item next";
    item.appendChild(document.createElement("span")).textContent = word.text;
    item.appendChild(document.createElement("small"));
    return item;
  });
  const {context, stream} = session, recorder = new AudioWorkletNode(context, "recorder");
  recorder.port.onmessage = ({data}) => session?.context === context && record(data);
  context.createMediaStreamSource(stream).connect(recorder).connect(context.destination);
  show("reading", "Listening.");
  $("stop").focus({preventScroll: true});
}

function record(samples) {
  session.chunks.push(samples);
  if (session.socket.readyState === WebSocket.OPEN) session.socket.send(samples);
  const peak = samples.reduce((most, value) => Math.max(most, Math.abs(value)), 1);
  const seconds = (session.length += samples.length) / session.context.sampleRate;
  $("level").value = 20 * Math.log10(peak / 32768);
  session.heard ||= peak > 30;
  const status = session.isStuck ? "The reader is stuck. Say the word." : session.heard || seconds < 4 ? "Listening." : "No sound is coming in. Check that the microphone is switched on.";
  if ($("status").textContent !== status) $("status").textContent = status;
  if (seconds > session.deadline || 2 * session.length > 0.99 * LIMITS.bytes) stop();
}

function point({position, stuck}) {
  session.items.forEach((item, index) => item.classList.toggle("next", index === position));
  session.items[position].scrollIntoView({block: "nearest"});
  session.isStuck = stuck >= 3 && position > 0;
}

function light({index, status, start}) {
  const item = session.items[index], next = session.items[index + 1];
  item.classList.add(status);
  item.lastChild.textContent = SIGNS[status];
  item.lastChild.setAttribute("aria-label", status);
  if (start !== null && $("minute").checked) session.deadline = Math.min(session.deadline, start + 61);
  // A moment is left for a second try at the last word.
  if (!next) session.deadline = Math.min(session.deadline, session.length / session.context.sampleRate + 2);
}

function release() {
  const {socket, stream, context} = session;
  socket.onclose = socket.onmessage = session = null;
  socket.close();
  stream.getTracks().forEach(track => track.stop());
  context.close();
}

function stop() {
  const {chunks, length, context: {sampleRate}} = session, header = new DataView(new ArrayBuffer(44));
  release();
  for (const [place, tag] of [[0, "RIFF"], [8, "WAVEfmt "], [36, "data"]]) {
    [...tag].forEach((letter, offset) => header.setUint8(place + offset, letter.charCodeAt(0)));
  }
  const fields = {4: 36 + 2 * length, 16: 16, 20: 0x10001, 24: sampleRate, 28: 2 * sampleRate, 32: 0x100002, 40: 2 * length};
  for (const [place, value] of Object.entries(fields)) header.setUint32(Number(place), value, true);
  assess(new File([header, ...chunks], "Your reading"));
}

// It throws a message for the user.
async function post(route, fields) {
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) {
    if (value.size > LIMITS.bytes) throw `${value.name} is larger than ${LIMITS.bytes / 1e6} MB. Cut it, or save it in a smaller format.`;
    body.append(name, value);
  }
  const response = await fetch(route, {method: "POST", body});
  if (!response.ok) throw (await response.json()).error.message;
  return response;
}

async function openText(file) {
  if (session || !file) return false;
  show("setup", "Opening the text…");
  try {
    $("text").value = (await (await post("text", {text: file})).json()).text;
    return hasText();
  } catch (error) {
    complain(typeof error === "string" ? error : NO_SERVER);
    return false;
  } finally {
    $("status").textContent = "";
  }
}

async function assess(recording) {
  if (session || !recording || !hasText()) return;
  show(null, "Marking the reading…");
  const fields = {audio: recording, text: $("text").value, format: "html", rules: $("rules").value, strictness: $("strictness").value, phonics: $("phonics").checked};
  try {
    const response = await post("assess", {...fields, ...$("minute").checked && {seconds: 60}});
    URL.revokeObjectURL($("result").src);
    $("result").src = URL.createObjectURL(await response.blob());
    show("result");
    $("result").focus();
  } catch (error) {
    show("setup");
    complain(typeof error === "string" ? error : NO_SERVER, () => assess(recording));
  }
}

// A text, a recording, or one of each.
async function dropped(files) {
  const isText = file => $("document").accept.split(",").some(suffix => file.name.toLowerCase().endsWith(suffix));
  const text = files.find(isText);
  if (!text || await openText(text)) assess(files.find(file => !isText(file)));
}

$("start").onclick = start;
$("stop").onclick = stop;
for (const [button, input, use] of [["choose", "file", assess], ["open", "document", openText]]) {
  $(button).onclick = () => $(input).click();
  $(input).onchange = ({target}) => {
    use(target.files[0]);
    target.value = "";
  };
}
$("again").onclick = () => {
  show("setup");
  $("start").focus();
};
for (const button of document.querySelectorAll("[data-passage]")) button.onclick = () => $("text").value = button.dataset.passage;
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, event => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", name === "dragover");
    if (name === "drop") dropped([...event.dataTransfer.files]);
  });
}
// The token is now in a cookie, and need not stay in the address bar.
history.replaceState(null, "", location.pathname);
