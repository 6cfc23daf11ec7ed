import type { Rig } from "../api/company";
import { useList } from "../api/resource";
import { phrases } from "../locale/phrases";
import { Select, type Option } from "../ui/forms";

const say = phrases({
  rig: ["Rig profile", "Laiteprofiili", "Riggprofil"],
  none: ["None: tell it from the log", "Ei profiilia: päättele lokista", "Ingen: avgör från loggen"],
});

/** The form field `rig`, where the organisation has any profiles. */
export function RigSelect({ chosen }: { chosen?: number | null }) {
  const rigs = useList<Rig>("rigs/").data ?? [];
  if (rigs.length === 0) return null;
  const options = rigs.map(({ id, name }): Option => [String(id), name]);
  return <Select label={say.rig()} name="rig" options={[["", say.none()], ...options]} value={String(chosen ?? "")} />;
}
