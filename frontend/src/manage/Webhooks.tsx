import { Plus, Trash2, Webhook as WebhookIcon } from "lucide-preact";
import { useState } from "preact/hooks";
import { write } from "../api/client";
import { useList, useResource, type Paged } from "../api/resource";
import { common } from "../locale/common";
import { dateTime } from "../locale/format";
import { phrases } from "../locale/phrases";
import { Button } from "../ui/buttons";
import { Pager, Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { Badge, Empty, Loaded } from "../ui/feedback";
import { Check, Field, Form, type Entries } from "../ui/forms";
import { showSecret } from "../ui/secret";
import { attempt } from "../ui/toast";

const PAGE_SIZE = 10;
const TONES = { pending: "info", delivered: "good", failed: "bad" } as const;

const say = phrases({
  title: [
    "Tell another system when a run ends",
    "Ilmoita toiselle järjestelmälle, kun käsittely päättyy",
    "Meddela ett annat system när en bearbetning är klar",
  ],
  about: [
    "Stemmap posts a signed message to its address, and tries again if it gets no answer.",
    "Stemmap lähettää allekirjoitetun viestin sen osoitteeseen ja yrittää uudelleen, jos vastausta ei tule.",
    "Stemmap skickar ett signerat meddelande till dess adress och försöker igen om svaret uteblir.",
  ],
  add: ["Add a webhook", "Lisää webhook", "Lägg till en webhook"],
  address: ["Address", "Osoite", "Adress"],
  secret: ["Signing secret", "Allekirjoitusavain", "Signeringsnyckel"],
  secretText: [
    "The receiver checks each message's signature with this.",
    "Vastaanottaja tarkistaa tällä viestien allekirjoituksen.",
    "Mottagaren kontrollerar meddelandenas signatur med den här.",
  ],
  active: ["Active", "Käytössä", "Aktiv"],
  ping: ["Send a test", "Lähetä testi", "Skicka ett test"],
  deleteText: [
    "Delete the webhook to {url}, with its log?",
    "Poistetaanko webhook osoitteeseen {url} lokeineen?",
    "Ta bort webhooken till {url} med dess logg?",
  ],
  nothing: ["Nothing has been sent yet.", "Mitään ei ole vielä lähetetty.", "Inget har skickats ännu."],
  pending: ["Pending", "Odottaa", "Väntar"],
  delivered: ["Delivered", "Toimitettu", "Levererat"],
  failed: ["Failed", "Epäonnistui", "Misslyckades"],
  next: ["Next attempt {time}", "Seuraava yritys {time}", "Nästa försök {time}"],
});

interface Webhook {
  id: number;
  url: string;
  active: boolean;
}

interface Delivery {
  id: number | string;
  event: string;
  state: keyof typeof TONES;
  created_at: string;
  next_attempt_at: string | null;
  payload: object;
  attempts: { at: string; status: number | null; error: string }[];
}

function add() {
  const save = async (form: Entries) => {
    const { secret } = await write<{ secret: string }>("POST", "webhooks/", { url: form.text("url") });
    showSecret(say.secret(), secret, say.secretText());
  };
  openDialog(
    say.add(),
    <Form submit={common.save()} onSubmit={save} onCancel={closeDialog}>
      <Field label={say.address()} name="url" type="url" placeholder="https://" required />
    </Form>,
  );
}

export function Webhooks() {
  const webhooks = useList<Webhook>("webhooks/");
  return (
    <Loaded from={webhooks}>
      {(all) => (
        <>
          {all.map((webhook) => (
            <WebhookCard key={webhook.id} webhook={webhook} />
          ))}
          <div class="card">
            <Empty icon={WebhookIcon} title={say.title()} text={say.about()}>
              <Button icon={Plus} look="primary" onClick={add}>
                {say.add()}
              </Button>
            </Empty>
          </div>
        </>
      )}
    </Loaded>
  );
}

function WebhookCard({ webhook: { id, url, active } }: { webhook: Webhook }) {
  const path = `webhooks/${id}/`;
  const [page, setPage] = useState(1);
  const deliveries = useResource<Paged<Delivery>>(`${path}deliveries/?page=${page}&page_size=${PAGE_SIZE}`, {
    pollWhile: ({ results }) => results.some(({ state, attempts }) => state === "pending" && attempts.length === 0),
  });
  const tools = (
    <div class="row">
      <Check
        label={say.active()}
        checked={active}
        onChange={() => attempt(() => write("PATCH", path, { active: !active }))}
      />
      <Button onClick={() => write("POST", `${path}ping/`)}>{say.ping()}</Button>
      <Button
        icon={Trash2}
        look="quiet"
        label={common.delete()}
        onClick={() => confirmThen(common.delete(), say.deleteText({ url }), () => write("DELETE", path))}
      />
    </div>
  );
  return (
    <Section card title={url} aside={tools}>
      <Loaded from={deliveries}>
        {({ count, results }) => (
          <>
            {count === 0 && <p class="muted">{say.nothing()}</p>}
            {results.map((delivery) => (
              <DeliveryRow key={delivery.id} delivery={delivery} />
            ))}
            <Pager page={page} count={count} size={PAGE_SIZE} onPage={setPage} />
          </>
        )}
      </Loaded>
    </Section>
  );
}

function DeliveryRow({
  delivery: { event, state, created_at, next_attempt_at, payload, attempts },
}: {
  delivery: Delivery;
}) {
  return (
    <details>
      <summary>
        {dateTime(created_at)} · {event} <Badge tone={TONES[state]}>{say[state]()}</Badge>
      </summary>
      <div class="stack tight">
        {attempts.map(({ at, status, error }) => (
          <p class="small">{[dateTime(at), status && `HTTP ${status}`, error].filter(Boolean).join(" · ")}</p>
        ))}
        {state === "pending" && next_attempt_at && <p class="small">{say.next({ time: dateTime(next_attempt_at) })}</p>}
        <pre tabIndex={0}>{JSON.stringify(payload, null, 2)}</pre>
      </div>
    </details>
  );
}
