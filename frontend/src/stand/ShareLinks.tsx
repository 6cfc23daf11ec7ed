import { useState } from "preact/hooks";
import { write } from "../api/client";
import type { Stand } from "../api/forest";
import { useList } from "../api/resource";
import { common } from "../locale/common";
import { date } from "../locale/format";
import { phrases } from "../locale/phrases";
import { Button } from "../ui/buttons";
import { Entry } from "../ui/data";
import { ExpiryField, expiryFrom } from "../ui/expiry";
import { Loaded } from "../ui/feedback";
import { Field, Form, type Entries } from "../ui/forms";
import { SecretField } from "../ui/secret";

const say = phrases({
  about: [
    "Anyone with the link can see this stand's map, report and exports without an account, and change nothing.",
    "Linkin saaja näkee kuvion kartan, raportin ja viennit ilman tiliä eikä voi muuttaa mitään.",
    "Den som har länken ser beståndets karta, rapport och exporter utan konto och kan inte ändra något.",
  ],
  whom: ["Who it is for", "Kenelle", "Vem den är till"],
  create: ["Create a link", "Luo linkki", "Skapa en länk"],
  link: ["Share link", "Jakolinkki", "Delningslänk"],
  links: ["Links given out", "Annetut linkit", "Utdelade länkar"],
});

interface ShareLink {
  id: number;
  name: string;
  expires_at: string;
  url?: string;
}

export function ShareLinks({ stand }: { stand: Stand }) {
  const links = useList<ShareLink>(`share-links/?stand=${stand.id}`);
  const [made, setMade] = useState<ShareLink>();
  const create = async (form: Entries) =>
    setMade(
      await write<ShareLink>("POST", "share-links/", {
        stand: stand.id,
        name: form.text("name"),
        expires_at: expiryFrom(form),
      }),
    );
  const revoke = async ({ id }: ShareLink) => {
    await write("DELETE", `share-links/${id}/`);
    if (id === made?.id) setMade(undefined);
  };
  return (
    <>
      <p class="muted">{say.about()}</p>
      {made?.url ? (
        <SecretField label={say.link()} value={new URL(made.url, location.origin).href} />
      ) : (
        <Form submit={say.create()} onSubmit={create}>
          <div class="columns">
            <Field label={say.whom()} name="name" maxLength={100} />
            <ExpiryField days={30} />
          </div>
        </Form>
      )}
      <Loaded from={links}>
        {(rows) =>
          rows.length > 0 && (
            <ul class="entries" aria-label={say.links()}>
              {rows.map((row) => (
                <Entry
                  key={row.id}
                  title={row.name || say.link()}
                  notes={[common.until({ date: date(row.expires_at) })]}
                >
                  <Button look="quiet danger" onClick={() => revoke(row)}>
                    {common.revoke()}
                  </Button>
                </Entry>
              ))}
            </ul>
          )
        }
      </Loaded>
    </>
  );
}
