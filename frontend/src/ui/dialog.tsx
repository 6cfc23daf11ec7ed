/** One modal dialog at a time, opened from anywhere. The browser's own traps the focus and gives it back. */
import { signal } from "@preact/signals";
import { X } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { say } from "../locale/phrases";
import { Button } from "./buttons";
import { Form } from "./forms";

const current = signal<{ title: string; body: ComponentChildren } | null>(null);

export function openDialog(title: string, body: ComponentChildren) {
  current.value = { title, body };
}

export function closeDialog() {
  current.value = null;
}

/** Asks before something that cannot be undone. */
export function confirmThen(verb: string, question: string, action: () => Promise<unknown>) {
  openDialog(
    verb,
    <Form submit={verb} onCancel={closeDialog} onSubmit={() => action().then(closeDialog)}>
      <p>{question}</p>
    </Form>,
  );
}

export function Dialogs() {
  const element = useRef<HTMLDialogElement>(null);
  const shown = current.value;
  useLayoutEffect(() => {
    if (!shown) return element.current?.close();
    element.current?.showModal();
    element.current?.querySelector<HTMLElement>("input, select")?.focus();
  }, [shown]);
  return (
    <dialog ref={element} aria-labelledby="dialog-title" onClose={(event) => event.currentTarget.open || closeDialog()}>
      {shown && (
        <div class="stack" key={shown.title}>
          <div class="row spread unbroken">
            <h2 id="dialog-title">{shown.title}</h2>
            <Button icon={X} label={say.common.close()} look="quiet" onClick={closeDialog} />
          </div>
          {shown.body}
        </div>
      )}
    </dialog>
  );
}
