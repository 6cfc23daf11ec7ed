import { Pencil, Trash2, type LucideIcon } from "lucide-preact";
import type { ComponentChildren, JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { say } from "../locale/phrases";
import { attempt } from "./toast";

interface ButtonProps extends Omit<JSX.ButtonHTMLAttributes<HTMLButtonElement>, "onClick" | "icon"> {
  icon?: LucideIcon;
  /** The name of a button that shows only its icon. */
  label?: string;
  look?: string;
  onClick?: () => unknown;
}

/** A button that ignores a second press while its action runs, and reports a failure. */
export function Button({ icon: Icon, label, look = "", onClick, children, ...rest }: ButtonProps) {
  const busy = useRef(false);
  const press = async () => {
    if (busy.current) return;
    busy.current = true;
    await attempt(async () => onClick?.());
    busy.current = false;
  };
  const classes = `button ${look} ${label ? "icon" : ""}`;
  return (
    <button type="button" class={classes} aria-label={label} title={label} onClick={press} {...rest}>
      {Icon && <Icon />}
      {children}
    </button>
  );
}

/** The pair at the end of a list's row. `name` tells a screen reader which row it is. */
export function EditAndDelete(props: { name: string; onEdit: () => void; onDelete: () => void }) {
  return (
    <>
      <Button icon={Pencil} look="quiet" label={`${say.common.edit()} ${props.name}`} onClick={props.onEdit} />
      <Button icon={Trash2} look="quiet" label={`${say.common.delete()} ${props.name}`} onClick={props.onDelete} />
    </>
  );
}

interface SegmentsProps<T> {
  label: string;
  options: [T, string][];
  value: T;
  onChange: (value: T) => void;
}

export function Segments<T extends string>({ label, options, value, onChange }: SegmentsProps<T>) {
  return (
    <div class="segments" role="group" aria-label={label}>
      {options.map(([option, text]) => (
        <button type="button" key={option} aria-pressed={option === value} onClick={() => onChange(option)}>
          {text}
        </button>
      ))}
    </div>
  );
}

/** A button that opens a small panel, which closes on Escape, a press outside or a choice in its menu. */
export function Popover(props: { icon: LucideIcon; label: string; look?: string; children: ComponentChildren }) {
  const [open, setOpen] = useState(false);
  const root = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const closeOutside = (event: Event) => {
      if (!root.current?.contains(event.target as Node)) setOpen(false);
    };
    document.addEventListener("pointerdown", closeOutside);
    return () => document.removeEventListener("pointerdown", closeOutside);
  }, []);
  const closeOnEscape = (event: KeyboardEvent) => {
    if (event.key !== "Escape") return;
    setOpen(false);
    root.current?.querySelector("button")?.focus();
  };
  return (
    <div class="popover" ref={root} onKeyDown={closeOnEscape}>
      <Button
        icon={props.icon}
        label={props.label}
        look={props.look}
        aria-expanded={open}
        onClick={() => setOpen(!open)}
      />
      {open && (
        <div
          class="popover-body stack"
          onClick={(event) => (event.target as Element).closest(".menu") && setOpen(false)}
        >
          {props.children}
        </div>
      )}
    </div>
  );
}
