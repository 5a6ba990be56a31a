// Decides whose work is in the form: the visitor's draft, or a program from a link.
//
// Edits to a draft are saved at once. A program from a link is never saved unless the visitor asks.

import { button, element, find, onClick } from "./dom";
import { loadDraft, loadLanguage, saveDraft, saveLanguage } from "./drafts";
import type { LanguageName } from "./engine";
import { examplesOf, starterOf } from "./examples";
import type { Form } from "./form";
import { decodeLink, encodeLink } from "./link";
import { clearNotice, showNotice } from "./notice";
import { isSameWork, type Unreadable, type Work } from "./work";

const LINK_TROUBLE: Record<Unreadable, string> = {
  damaged: "This link is damaged, and cannot be opened. Perhaps only a part of it was copied.",
  "later version": "This link was made by a later version of the playground, and cannot be opened here.",
};

const DRAFT_TROUBLE: Record<Unreadable, string> = {
  damaged: "Your saved draft is damaged, so here is an example. Editing it replaces the draft.",
  "later version":
    "Your draft was saved by a later version of the playground, so here is an example. Editing it replaces the draft.",
};

function setFragment(fragment: string): void {
  const address = new URL(location.href);
  address.hash = fragment;
  if (address.href !== location.href) {
    history.replaceState(null, "", address);
  }
}

export class Workspace {
  private readonly exampleSelect = find("example", HTMLSelectElement);
  private readonly guestBar = find("guest", HTMLElement);
  /** Whether the form holds a program from a link. */
  private isGuest = false;
  private wasSaved = true;
  /** Counts changes, so that a link which is ready only after the next one can be dropped. */
  private revision = 0;

  constructor(private readonly form: Form) {
    form.onChange((change) => {
      this.revision += 1;
      this.listExamples();
      // A link that is still on show is one to the work as it was.
      if (document.getElementById("link")) {
        clearNotice();
      }
      if (change !== "load" && !this.isGuest) {
        this.save();
      }
    });
    form.languageSelect.addEventListener("change", () => {
      const language = form.languageSelect.value as LanguageName;
      saveLanguage(language);
      this.returnToDraft(language);
    });
    this.exampleSelect.addEventListener("change", () => {
      const example = examplesOf(form.language).find(({ name }) => name === this.exampleSelect.value);
      if (example) {
        this.replaceDraft(example.work);
      }
    });
    onClick("share", () => this.share());
    onClick("return", () => {
      this.returnToDraft(loadLanguage());
    });
    onClick("keep", () => {
      this.replaceDraft(form.read());
    });
    addEventListener("hashchange", () => void this.openAddress());
  }

  /** Shows the link in the address if there is one, and else the draft. */
  async openAddress(): Promise<void> {
    const fragment = location.hash.slice(1);
    if (fragment === "") {
      this.showDraft(loadLanguage());
      return;
    }
    const isFirst = this.revision === 0;
    const work = await decodeLink(fragment);
    if (fragment !== location.hash.slice(1)) {
      return;
    }
    if (typeof work === "string") {
      if (isFirst) {
        this.showDraft(loadLanguage());
      }
      showNotice("trouble", LINK_TROUBLE[work]);
    } else {
      // After sharing and reloading, the link is the visitor's own draft.
      const draft = loadDraft(work.language);
      const isOwn = draft !== null && typeof draft !== "string" && isSameWork(draft, work);
      this.show(work, !isOwn);
    }
  }

  private show(work: Work, isGuest: boolean): void {
    clearNotice();
    this.isGuest = isGuest;
    this.guestBar.hidden = !isGuest;
    this.form.load(work);
  }

  private showDraft(language: LanguageName): void {
    const draft = loadDraft(language) ?? starterOf(language);
    if (typeof draft === "string") {
      this.show(starterOf(language), false);
      showNotice("trouble", DRAFT_TROUBLE[draft]);
    } else {
      this.show(draft, false);
    }
  }

  private returnToDraft(language: LanguageName): void {
    setFragment("");
    this.showDraft(language);
  }

  private replaceDraft(work: Work): void {
    const old = loadDraft(work.language);
    // Someone who leafs through the examples can still restore the draft that the first one replaced.
    const offer = document.getElementById("restore");
    this.show(work, false);
    const isOwnWork = old !== null && typeof old !== "string" && !this.findExample(old);
    const restore = isOwnWork
      ? button("Restore it", () => {
          this.show(old, false);
          this.save();
        })
      : offer;
    if (restore) {
      restore.id = "restore";
      showNotice("news", "This has replaced your draft.", restore);
    }
    this.save();
  }

  private save(): void {
    // A reload would otherwise open the link, which no longer shows this work.
    setFragment("");
    const isSaved = saveDraft(this.form.read());
    if (this.wasSaved && !isSaved) {
      showNotice(
        "trouble",
        "The browser will not store your draft, so a reload loses it. Share makes a link that keeps it.",
      );
    }
    this.wasSaved = isSaved;
  }

  private findExample({ language, source, map }: Work): string | undefined {
    return examplesOf(language).find(({ work }) => work.source === source && work.map === map)?.name;
  }

  private listExamples(): void {
    const work = this.form.read();
    const prompt = new Option("Choose…", "");
    prompt.disabled = true;
    this.exampleSelect.replaceChildren(prompt, ...examplesOf(work.language).map(({ name }) => new Option(name)));
    this.exampleSelect.value = this.findExample(work) ?? "";
  }

  private async share(): Promise<void> {
    const revision = this.revision;
    const fragment = await encodeLink(this.form.read());
    if (revision !== this.revision) {
      return;
    }
    if (fragment === null) {
      showNotice("trouble", "This is too large for a link, which holds at most 1 MiB.");
      return;
    }
    setFragment(fragment);
    const link = element("input", "link");
    link.id = "link";
    link.value = location.href;
    link.readOnly = true;
    link.setAttribute("aria-label", "Link");
    link.addEventListener("focus", () => {
      link.select();
    });
    try {
      await navigator.clipboard.writeText(link.value);
      showNotice("news", "The link is copied.", link);
    } catch {
      showNotice("news", "Copy this link:", link);
    }
  }
}
