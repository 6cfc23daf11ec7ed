import { phrases } from "../locale/phrases";
import { openDialog } from "./dialog";
import { CopyField } from "./forms";

const say = phrases({
  once: [
    "Copy it now: it is shown only once.",
    "Kopioi se nyt: se näytetään vain kerran.",
    "Kopiera den nu: den visas bara en gång.",
  ],
});

export const SecretField = (props: { label: string; value: string }) => <CopyField {...props} hint={say.once()} />;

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
