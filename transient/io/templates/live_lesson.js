// A lesson with no server. Its answers were simulated when it was saved, and a plan can be redrawn after the reveal.

import { Chart } from "../../report/web/chart.js";
import { button, html } from "../../report/web/dom.js";
import { guardDrawings, LivePlan, warning } from "./live_plan.js";

const sameOptions = (a, b) => a.every((option, at) => option === b[at]);

class SavedLesson {
  choice = null;
  revealedAt = null; // the step at which the prediction was made
  plans = new Map(); // by step, so that a drawing is still there after a visit to another setting

  constructor(data) {
    Object.assign(this, { data, chart: new Chart() });
    this.step = this.stepAt(data.start);
    [this.question, this.answer, this.drawing] = [html("div"), html("div", { "aria-live": "polite" }), html("section")];
    this.options = data.controls.map(([, options], control) =>
      options.map((option) => button(option, () => this.goTo(this.stepAt(this.step.options.with(control, option))))),
    );
    const group = (label, parts) => html("fieldset", {}, html("legend", {}, label), ...parts);
    const choices = data.choices.map((text) => {
      const radio = html("input", { type: "radio", name: "prediction", autocomplete: "off" });
      radio.onchange = () => (this.choice = text);
      return html("label", {}, radio, ` ${text}`);
    });
    this.prediction = group("Your prediction", choices);
    this.reveal = button("", () => this.revealOrHide());
    const controls = data.controls.map(([label], at) => group(label, this.options[at]));
    const left = html("div", {}, this.question, ...controls, this.prediction, this.reveal);
    const right = html("div", {}, this.chart.root, this.answer);
    this.root = html("div", {}, html("div", { class: "lesson" }, left, right), this.drawing);
  }

  stepAt(options) {
    return this.data.steps.find((step) => sameOptions(step.options, options));
  }

  goTo(step) {
    this.step = step;
    this.show();
  }

  revealOrHide() {
    this.revealedAt = this.revealedAt ? null : this.step;
    if (!this.revealedAt) {
      this.choice = null;
      for (const radio of this.prediction.elements) radio.checked = false;
    }
    this.show();
    if (this.revealedAt) this.answer.firstChild.scrollIntoView({ block: "nearest" });
  }

  // Python made this HTML from the teacher's Markdown, with any HTML in it escaped.
  text({ html: innerHTML, problems }) {
    const element = Object.assign(html("div"), { innerHTML });
    for (const image of element.querySelectorAll("[data-picture]")) {
      image.src = this.data.pictures[image.dataset.picture];
    }
    return [element, ...problems.map(warning)];
  }

  verdict() {
    const { right } = this.step;
    if (right === null) return "These settings give no answer to the question.";
    if (this.revealedAt !== this.step) return `With these settings: ${right}.`;
    if (this.choice === null) return `The answer: ${right}.`;
    return this.choice === right ? `Right: ${right}.` : `Not quite. The answer: ${right}.`;
  }

  show() {
    const [{ step }, revealed] = [this, Boolean(this.revealedAt)];
    this.question.replaceChildren(...this.text(step.question));
    this.options.forEach((buttons, at) =>
      buttons.forEach((each) => each.setAttribute("aria-pressed", each.textContent === step.options[at])),
    );
    this.prediction.disabled = revealed;
    this.reveal.textContent = revealed ? "Predict again" : "Reveal";
    this.reveal.classList.toggle("primary", !revealed);
    const figure = revealed ? step.figure : step.waiting;
    this.chart.update({ data: { name: "lesson", figure, label: step.label, revision: null, refreshMs: null } });
    const verdict = html("p", { class: "sentence" }, this.verdict());
    const accuracy = html("p", { class: "aside" }, step.accuracy);
    this.answer.replaceChildren(...(revealed ? [verdict, ...this.text(step.reveal), accuracy] : []));
    this.showDrawing(revealed);
  }

  // The plan's curves would give the answer away, so they wait for the reveal.
  showDrawing(revealed) {
    const { step, data } = this;
    this.shown?.close();
    this.shown = null;
    this.drawing.replaceChildren(html("h2", {}, `Try a plan of your own${step.case ? `: ${step.case}` : ""}`));
    if (!revealed) {
      this.drawing.append(html("p", { class: "aside" }, "It opens here when you press Reveal."));
    } else if (step.plan) {
      if (!this.plans.has(step)) this.plans.set(step, new LivePlan(step.plan, data.editorStyle));
      this.drawing.append(html("p", { class: "aside" }, "The answer above stays that of the lesson's own plan."));
      (this.shown = this.plans.get(step)).open(this.drawing);
    } else {
      const back = button(`Go to ${data.start.join(" and ")}`, () => this.goTo(this.stepAt(data.start)));
      this.drawing.append(warning(`With these settings, the plan cannot be redrawn. ${step.refusal}`), back);
    }
  }
}

export function start(parent, data) {
  const lesson = new SavedLesson(data);
  parent.append(lesson.root);
  lesson.show();
  guardDrawings(() => [...lesson.plans.values()]);
}
