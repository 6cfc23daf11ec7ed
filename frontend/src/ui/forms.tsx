import { Copy } from "lucide-preact";
import type { ComponentChildren, JSX, Ref } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { symbol, toMetric, toShown, type Quantity } from "../locale/format";
import { say } from "../locale/phrases";
import { Button } from "./buttons";
import { Notice } from "./feedback";
import { toast } from "./toast";

/** What a form holds when it is sent. */
export class Entries {
  constructor(readonly data: FormData) {}
  text = (name: string) => String(this.data.get(name) ?? "");
  has = (name: string) => this.data.has(name);
  all = (name: string) => this.data.getAll(name).map(String);
  number = (name: string) => (this.text(name) === "" ? null : Number(this.text(name)));

  /** The metric value of a QuantityField. One left alone keeps its exact value, whatever units it was shown in. */
  quantity(name: string, kind: Quantity): number | null {
    const shown = this.number(name);
    const original = this.number(`${name}.metric`);
    if (shown === null) return null;
    return original !== null && rounded(kind, original) === shown ? original : toMetric(kind, shown);
  }
}

const rounded = (kind: Quantity, metric: number) => Number(toShown(kind, metric).toFixed(2));

interface FormProps {
  submit: string;
  onSubmit: (entries: Entries) => Promise<unknown>;
  onCancel?: () => void;
  disabled?: boolean;
  children?: ComponentChildren;
}

/** A form that keeps what was typed, and shows the server's sentence, when it is refused. */
export function Form({ submit, onSubmit, onCancel, disabled, children }: FormProps) {
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState("");
  const send = async (event: JSX.TargetedSubmitEvent<HTMLFormElement>) => {
    event.preventDefault();
    setBusy(true);
    setError("");
    await onSubmit(new Entries(new FormData(event.currentTarget))).catch((fault: Error) => setError(fault.message));
    setBusy(false);
  };
  return (
    <form class="stack" onSubmit={send}>
      {children}
      {error && <Notice tone="bad">{error}</Notice>}
      <div class="row end form-actions">
        {onCancel && <Button onClick={onCancel}>{say.common.cancel()}</Button>}
        <button class="button primary" disabled={busy || disabled}>
          {submit}
        </button>
      </div>
    </form>
  );
}

interface Labelled {
  label: string;
  hint?: string;
}

function WithLabel({ label, hint, control }: Labelled & { control: (attributes: object) => ComponentChildren }) {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {control({ id, "aria-describedby": hint && `${id}-hint` })}
      {hint && (
        <p class="small" id={`${id}-hint`}>
          {hint}
        </p>
      )}
    </div>
  );
}

type InputProps = Labelled & JSX.InputHTMLAttributes<HTMLInputElement>;

export function Field({ label, hint, inputRef, ...input }: InputProps & { inputRef?: Ref<HTMLInputElement> }) {
  return <WithLabel label={label} hint={hint} control={(own) => <input ref={inputRef} {...own} {...input} />} />;
}

export function TextArea({ label, hint, ...area }: Labelled & JSX.TextareaHTMLAttributes<HTMLTextAreaElement>) {
  return <WithLabel label={label} hint={hint} control={(own) => <textarea {...own} {...area} />} />;
}

/** A number in the reader's units. Read it back with `Entries.quantity`. */
export function QuantityField({
  kind,
  metric,
  label,
  ...input
}: InputProps & { kind: Quantity; metric?: number | null }) {
  const field = useRef<HTMLInputElement>(null);
  const shown = metric == null ? "" : String(rounded(kind, metric));
  useLayoutEffect(() => {
    (field.current as HTMLInputElement).value = shown;
  }, [shown]);
  return (
    <>
      <Field label={`${label} (${symbol(kind)})`} type="number" step="any" inputRef={field} {...input} />
      <input type="hidden" name={`${input.name}.metric`} value={metric ?? ""} />
    </>
  );
}

export type Option = [value: string, text: string];

interface SelectProps extends Labelled {
  options: Option[];
  name?: string;
  required?: boolean;
  /** With `onChange` the caller holds the value; without, this is only where the choice starts. */
  value?: string | null;
  onChange?: (value: string) => void;
}

export function Select({ label, hint, options, value, onChange, ...select }: SelectProps) {
  const [own, setOwn] = useState<string>();
  const choose = onChange ?? setOwn;
  const chosen = own ?? value ?? options[0]?.[0];
  const control = (attributes: object) => (
    <select {...attributes} {...select} value={chosen} onChange={(event) => choose(event.currentTarget.value)}>
      {options.map(([option, text]) => (
        <option key={option} value={option}>
          {text}
        </option>
      ))}
    </select>
  );
  return <WithLabel label={label} hint={hint} control={control} />;
}

export function Check({ label, ...input }: InputProps) {
  return (
    <label class="check">
      <input type="checkbox" {...input} />
      {label}
    </label>
  );
}

/** An address or a secret to take elsewhere. */
export function CopyField({ label, hint, value }: Labelled & { value: string }) {
  const copy = async () => {
    await navigator.clipboard.writeText(value);
    toast(say.common.copied());
  };
  const control = (own: object) => (
    <div class="row unbroken">
      <input {...own} readOnly value={value} onFocus={(event) => event.currentTarget.select()} />
      {isSecureContext && <Button icon={Copy} label={say.common.copy()} onClick={copy} />}
    </div>
  );
  return <WithLabel label={label} hint={hint} control={control} />;
}
