import { useList } from "../api/resource";
import type { Rig } from "../api/types";
import { say } from "../locale/phrases";
import { Select, type Option } from "../ui/forms";

/** The form field `rig`, where the organisation has any profiles. */
export function RigSelect({ chosen }: { chosen?: number | null }) {
  const rigs = useList<Rig>("rigs/").data ?? [];
  if (rigs.length === 0) return null;
  const options = rigs.map(({ id, name }): Option => [String(id), name]);
  return (
    <Select
      label={say.upload.rig()}
      name="rig"
      options={[["", say.upload.noRig()], ...options]}
      value={String(chosen ?? "")}
    />
  );
}
