// Puts the page together.

import { Activity } from "./activity";
import { Checker } from "./checker";
import { onClick } from "./dom";
import { Form } from "./form";
import { Output } from "./output";
import { run } from "./run";
import { Tabs } from "./tabs";
import { Debugger } from "./tools/debugger";
import { IrView } from "./tools/ir";
import { OddsChart } from "./tools/odds";
import { Speller } from "./tools/spell";
import { Workspace } from "./workspace";

const form = new Form();
const activity = new Activity();
const output = new Output();
const tabs = new Tabs();

function runForm(): void {
  void run(form.read(), activity, output);
}

form.onChange((change) => {
  if (change === "load") {
    activity.stop();
    output.reset("");
    tabs.leaveHiddenTab();
  }
});

new Checker(form);
new IrView(form, tabs);
new OddsChart(form, activity, runForm);
new Speller(form);
const stepper = new Debugger(form, activity, output);

onClick("run", runForm);
onClick("debug", () => {
  tabs.select("debugger");
  stepper.restart();
});

// This listens while the event is on its way down, since the editor has its own use for these keys.
addEventListener(
  "keydown",
  (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
      event.preventDefault();
      event.stopPropagation();
      runForm();
    }
  },
  { capture: true },
);

void new Workspace(form).openAddress();
