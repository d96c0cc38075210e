// Plays one replication, frame by frame.

import { Clock } from "./clock.js";
import { button, html, persistent } from "./dom.js";
import { Refresher } from "./messages.js";
import { StationsView, WipView } from "./player_views.js";
import { clamp } from "./profile.js";

const SECONDS = { Slow: 240, Normal: 60, Fast: 15 }; // for the whole horizon

class Player {
  position = 0; // in frames
  refresher = new Refresher();

  constructor() {
    this.play = button("Play", () => this.toggle(), { class: "primary play" });
    this.scrubber = html("input", { type: "range", min: 0, value: 0, "aria-label": "Time" });
    this.scrubber.oninput = () => this.seek(this.scrubber.valueAsNumber);
    this.scrubber.addEventListener("keydown", (event) => event.key === " " && (event.preventDefault(), this.toggle()));
    this.speed = html("select", { "aria-label": "Speed" }, ...Object.keys(SECONDS).map((name) => html("option", {}, name)));
    this.speed.value = "Normal";
    this.clock = html("b", { class: "clock" });
    const another = button("Another replication", () => this.trigger("another", Date.now()));
    this.stations = new StationsView();
    this.wip = new WipView((share) => this.seek(Math.round(share * this.last)));
    const bar = html("div", { class: "row bar" }, this.play, this.clock, this.scrubber, this.speed, another);
    this.root = html("div", {}, bar, html("div", { class: "views" }, this.stations.root, this.wip.root));
    this.resizes = new ResizeObserver(() => this.layOut());
    this.resizes.observe(this.root);
  }

  update({ data, setTriggerValue }) {
    this.trigger = setTriggerValue;
    if (data.identity !== this.data?.identity) this.stations.build(data);
    this.data = { ...data, clock: new Clock(data.clock) };
    this.scrubber.max = this.last = data.wip.length - 1;
    this.position = Math.min(this.position, this.last);
    this.layOut();
    this.refresher.after(data.refreshMs, setTriggerValue);
  }

  layOut() {
    this.stations.layOut();
    this.wip.layOut(this.data);
    this.show();
  }

  toggle(playing = !this.playing) {
    this.playing = playing;
    this.play.textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.request);
    if (!playing) return;
    if (this.position >= this.last) this.position = 0;
    this.request = requestAnimationFrame((now) => this.advance(now, now));
  }

  advance(now, before) {
    const seconds = Math.min((now - before) / 1000, 0.5); // a hidden tab gets no frames, and must not jump
    this.position = Math.min(this.position + (seconds * this.last) / SECONDS[this.speed.value], this.last);
    this.show();
    if (this.position >= this.last) return this.toggle(false);
    this.request = requestAnimationFrame((next) => this.advance(next, now));
  }

  seek(frame) {
    this.toggle(false);
    this.position = clamp(frame, 0, this.last);
    this.show();
  }

  show() {
    const [frame, { clock, horizon }] = [Math.floor(this.position), this.data];
    const decimals = Math.max(0, 2 - Math.floor(Math.log10(horizon)));
    const exact = (frame / this.last) * horizon;
    const time = clock.dated ? exact : Number(exact.toFixed(decimals));
    this.clock.textContent = this.scrubber.ariaValueText = clock.instant(time);
    this.clock.classList.toggle("dated", clock.dated);
    this.scrubber.value = frame;
    this.stations.show(frame);
    this.wip.show(frame);
  }

  close() {
    this.toggle(false);
    this.refresher.stop();
    this.resizes.disconnect();
  }
}

export default persistent(Player);
