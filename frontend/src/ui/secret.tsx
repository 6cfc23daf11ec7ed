import { say } from "../locale/phrases";
import { openDialog } from "./dialog";
import { CopyField } from "./forms";

export const SecretField = (props: { label: string; value: string }) => (
  <CopyField {...props} hint={say.common.secretShownOnce()} />
);

/** The server keeps only a hash of a secret, so this is the one time that it can be seen. */
export function showSecret(label: string, value: string, about: string) {
  openDialog(
    label,
    <>
      <p>{about}</p>
      <SecretField label={label} value={value} />
    </>,
  );
}
