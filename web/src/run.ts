// Runs the program from start to end.

import type { Activity } from "./activity";
import type { Answer, LanguageName } from "./engine";
import { has } from "./languages";
import type { Output } from "./output";
import { conditionsOf, programOf } from "./requests";
import { rendered } from "./text";
import type { Work } from "./work";

const TIMEOUT_STATUS = 124;

function describeEnd({ value }: Answer<"run">, language: LanguageName): string {
  if (value === null) {
    return "Failed";
  }
  const { status, seconds, seed } = value;
  const time = seconds < 1 ? `${Math.max(1, Math.round(seconds * 1000))} ms` : `${seconds.toFixed(1)} s`;
  const verb = status === TIMEOUT_STATUS ? "Timed out" : "Failed";
  const end = status === 0 ? `Finished in ${time}` : `${verb} after ${time}, with status ${status}`;
  return has(language, "seed") ? `${end} · seed ${seed}` : end;
}

export async function run(work: Work, activity: Activity, output: Output): Promise<void> {
  activity.begin(() => {
    output.settle("Stopped");
  });
  output.reset("Running…");
  output.reveal();
  const conditions = conditionsOf(work);
  if (typeof conditions === "string") {
    activity.finish();
    output.settle("Failed", conditions);
    return;
  }
  const answer = await activity.engine.perform({ task: "run", program: programOf(work), conditions }, output.append);
  if (answer !== "stopped") {
    activity.finish();
    output.settle(describeEnd(answer, work.language), rendered(answer.diagnostics));
  }
}
