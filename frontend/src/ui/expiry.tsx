import { say } from "../locale/phrases";
import { Select, type Entries, type Option } from "./forms";

const DAY_MS = 86_400_000;

export function ExpiryField({ days, orNever }: { days: number; orNever?: boolean }) {
  const options = [7, 30, 90, 365].map((count): Option => [String(count), say.common.dayCount({ count })]);
  return (
    <Select
      label={say.common.expires()}
      name="days"
      value={String(days)}
      options={orNever ? [...options, ["", say.common.never()]] : options}
    />
  );
}

export function expiryFrom(form: Entries): string | null {
  const days = form.number("days");
  return days === null ? null : new Date(Date.now() + days * DAY_MS).toISOString();
}
