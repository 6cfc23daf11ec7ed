import { signal } from "@preact/signals";
import { say } from "../locale/phrases";

const SHOWN_MS = 8000; // long enough to read a sentence and reach Undo

const current = signal<{ message: string; undo?: () => Promise<unknown> } | null>(null);
let timer: number | undefined;

export function toast(message: string, undo?: () => Promise<unknown>) {
  current.value = { message, undo };
  clearTimeout(timer);
  timer = window.setTimeout(() => (current.value = null), SHOWN_MS);
}

/** Runs what a button does, and tells the user if it fails. */
export async function attempt(action: () => Promise<unknown>): Promise<void> {
  try {
    await action();
  } catch (error) {
    toast((error as Error).message);
  }
}

export function Toasts() {
  const { message, undo } = current.value ?? {};
  const takeBack = async () => {
    current.value = null;
    await undo?.();
  };
  return (
    <div role="status">
      {message && (
        <p class="toast">
          {message}
          {undo && (
            <button class="link" onClick={() => attempt(takeBack)}>
              {say.common.undo()}
            </button>
          )}
        </p>
      )}
    </div>
  );
}
