import { useState } from "preact/hooks";
import { write } from "../api/client";
import { useList } from "../api/resource";
import type { NewShareLink, ShareLink, Stand } from "../api/types";
import { date } from "../locale/format";
import { say } from "../locale/phrases";
import { Button } from "../ui/buttons";
import { Entry } from "../ui/data";
import { ExpiryField, expiryFrom } from "../ui/expiry";
import { Loaded } from "../ui/feedback";
import { Field, Form, type Entries } from "../ui/forms";
import { SecretField } from "../ui/secret";

export function ShareLinks({ stand }: { stand: Stand }) {
  const links = useList<ShareLink>(`share-links/?stand=${stand.id}`);
  const [made, setMade] = useState<NewShareLink>();
  const create = async (form: Entries) =>
    setMade(
      await write<NewShareLink>("POST", "share-links/", {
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
      <p class="muted">{say.sharing.explanation()}</p>
      {made ? (
        <SecretField label={say.sharing.link()} value={new URL(made.url, location.origin).href} />
      ) : (
        <Form submit={say.sharing.createLink()} onSubmit={create}>
          <div class="columns">
            <Field label={say.sharing.recipient()} name="name" maxLength={100} />
            <ExpiryField days={30} />
          </div>
        </Form>
      )}
      <Loaded from={links}>
        {(rows) =>
          rows.length > 0 && (
            <ul class="entries" aria-label={say.sharing.linksGiven()}>
              {rows.map((row) => (
                <Entry
                  key={row.id}
                  title={row.name || say.sharing.link()}
                  notes={[say.common.validUntil({ date: date(row.expires_at) })]}
                >
                  <Button look="quiet danger" onClick={() => revoke(row)}>
                    {say.common.revoke()}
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
