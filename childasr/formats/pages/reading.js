const audio = document.querySelector("audio"), store = document.getElementById("data");
const marks = document.getElementById("marks"), buttons = [...document.querySelectorAll("main .word")];
const data = JSON.parse(store.textContent), words = data.words;
const isReached = word => word.reached !== false;
const isRead = word => word.status !== "skipped";
const MISCUES = {correct: null, mispronounced: "substitution", skipped: "omission", told: "told"};
const markOf = word => word.miscue === "told" ? "told" : word.status;
const kindOf = word => ["told", "hesitation"].includes(word.miscue) ? word.miscue
  : word.status !== "mispronounced" ? word.status : word.misread ? "misread" : "unclear";
const wrongWords = () => words.filter(word => isReached(word) && word.status !== "correct").length;
// The rules may count insertions too, and a name only once.
const otherErrors = data.errors - wrongWords();
let chosen = null, timer, unsaved = false;

function timeRead() {
  const timed = words.filter(word => isReached(word) && word.start !== null);
  return timed.length ? timed.at(-1).end - timed[0].start : 0;
}
// A time limit stays, wherever the last word is put.
const hasLimit = Math.abs(timeRead() - data.seconds) > 0.001;

function play(start, end) {
  clearInterval(timer);
  if (start === null) return audio.pause();
  audio.currentTime = start;
  audio.play().catch(() => {});  // The next click interrupts it.
  // The browser's own timeupdate comes too seldom to stop at the end of a word.
  timer = setInterval(() => {
    if (audio.currentTime >= end || audio.paused) {
      audio.pause();
      clearInterval(timer);
    }
  }, 8);
}

function sounds(word) {
  if (word.start === null) return "not heard";
  const each = word.phones.map(({phone, said, score}) =>
    `${phone} ${Math.round(score)}` + (said === phone || !word.said ? "" : said ? ` (heard ${said})` : " (left out)"));
  const differs = word.said && word.said.join() !== word.phones.map(p => p.phone).join();
  return [each.join(" · "), ...differs ? [`Heard: ${word.said.join(" ")}`] : [], ...word.patterns ?? []].join(". ");
}

function choose(item) {
  chosen?.classList.remove("chosen");
  (chosen = item).classList.add("chosen");
  const word = words[item.dataset.index];
  document.getElementById("phones").textContent =
    `${item.firstChild.textContent}${word?.spoken ? ` (${word.spoken})` : ""}: ${word ? sounds(word) : item.lastChild.textContent}`;
  marks.hidden = !word;
  for (const button of marks.children) {
    button.setAttribute("aria-pressed", Boolean(word && isReached(word) && button.dataset.mark === markOf(word)));
  }
}

function change(index, name, reached) {
  const word = words[index], status = name !== "told" ? name : word.start === null ? "skipped" : "mispronounced";
  if (markOf(word) === name && isReached(word) === reached && (name !== "mispronounced" || kindOf(word) === "misread")) return;
  // The program's own mark is kept, so that moving the last word forward again restores it.
  word.automatic_status ??= word.status;
  Object.assign(word, {status, reached, misread: name === "mispronounced", unclear: false, miscue: reached ? MISCUES[name] : null});
  const look = !reached ? "unreached" : status === "correct" ? "good" : status;
  buttons[index].className = `item word ${look}`;
  buttons[index].lastChild.textContent = reached ? `✎ ${kindOf(word)}` : "";
}

function mark(name) {
  const index = Number(chosen.dataset.index);
  words.forEach((word, other) => {
    if (other <= index && !isReached(word)) change(other, word.automatic_status ?? "skipped", true);
    if (other > index && name === "last") change(other, "skipped", false);
  });
  if (name !== "last") change(index, name, true);
  unsaved = true;
  addUp();
  choose(chosen);
}

function addUp() {
  const reached = words.filter(isReached), count = test => reached.filter(test).length;
  data.errors = Math.max(wrongWords() + otherErrors, 0);
  const correct = Math.max(reached.length - data.errors, 0);
  const share = (part, whole) => whole ? Math.round(10 * part / whole) / 10 : 0;
  if (!hasLimit) data.seconds = Number(timeRead().toFixed(4));
  data.words_correct_per_minute = share(60 * correct, data.seconds);
  data.words_per_minute = share(60 * count(isRead), data.seconds);
  data.accuracy = share(100 * correct, reached.length);
  const totals = {
    rate: Math.round(data.words_correct_per_minute), accuracy: Math.round(data.accuracy),
    correct, seconds: data.seconds.toFixed(1), reached: reached.length,
  };
  for (const output of document.querySelectorAll("[data-total]")) output.textContent = totals[output.dataset.total] ?? count(word => kindOf(word) === output.dataset.total);
  buttons.forEach((button, index) => button.classList.toggle("last", index + 1 === reached.length && index + 1 < words.length));
  store.textContent = JSON.stringify(data).replaceAll("<", "\\u003c");
}

function save(content, type, suffix) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content], {type}));
  link.download = `${data.audio.split("/").at(-1)}-corrected.${suffix}`;
  link.click();
  unsaved = false;
}

document.querySelector("main").addEventListener("click", event => {
  const item = event.target.closest("button");
  if (!item) return;
  choose(item);
  const word = words[item.dataset.index];
  play(word ? word.start : Number(item.dataset.start), word ? word.end : Number(item.dataset.end));
});
marks.addEventListener("click", event => event.target.dataset.mark && mark(event.target.dataset.mark));
document.addEventListener("keydown", event => {
  const button = [...marks.children].find(one => one.getAttribute("aria-keyshortcuts") === event.key.toLowerCase());
  if (!button || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.matches("main .word")) choose(event.target);
  if (chosen && !marks.hidden) mark(button.dataset.mark);
});
document.getElementById("save-data").onclick = () => save(JSON.stringify(data) + "\n", "application/json", "json");
document.getElementById("save-page").onclick = () => {
  const copy = document.documentElement.cloneNode(true);
  copy.querySelector(".chosen")?.classList.remove("chosen");
  copy.querySelector("#marks").hidden = true;
  save(`<!doctype html>\n${copy.outerHTML}`, "text/html", "html");
};
addEventListener("beforeunload", event => unsaved && event.preventDefault());
