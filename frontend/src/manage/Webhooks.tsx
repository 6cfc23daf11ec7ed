import { Plus, Trash2, Webhook as WebhookIcon } from "lucide-preact";
import { useState } from "preact/hooks";
import { write } from "../api/client";
import { useList, useResource, type Paged } from "../api/resource";
import type { Delivery, NewWebhook, Webhook } from "../api/types";
import { dateTime, dotted } from "../locale/format";
import { say } from "../locale/phrases";
import { Button } from "../ui/buttons";
import { Pager, Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { Badge, Empty, Loaded } from "../ui/feedback";
import { Check, Field, Form, type Entries } from "../ui/forms";
import { showSecret } from "../ui/secret";
import { attempt } from "../ui/toast";

const PAGE_SIZE = 10;
const TONES = { pending: "info", delivered: "good", failed: "bad" } as const;

function add() {
  const save = async (form: Entries) => {
    const { secret } = await write<NewWebhook>("POST", "webhooks/", { url: form.text("url") });
    showSecret(say.webhooks.secret(), secret, say.webhooks.secretText());
  };
  openDialog(
    say.webhooks.add(),
    <Form submit={say.common.save()} onSubmit={save} onCancel={closeDialog}>
      <Field
        label={say.webhooks.address()}
        name="url"
        type="url"
        placeholder={say.webhooks.addressExample()}
        required
      />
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
            <Empty icon={WebhookIcon} title={say.webhooks.title()} text={say.webhooks.explanation()}>
              <Button icon={Plus} look="primary" onClick={add}>
                {say.webhooks.add()}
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
        label={say.webhooks.active()}
        checked={active}
        onChange={() => attempt(() => write("PATCH", path, { active: !active }))}
      />
      <Button onClick={() => write("POST", `${path}ping/`)}>{say.webhooks.sendTest()}</Button>
      <Button
        icon={Trash2}
        look="quiet"
        label={say.common.delete()}
        onClick={() =>
          confirmThen(say.common.delete(), say.webhooks.deleteQuestion({ url }), () => write("DELETE", path))
        }
      />
    </div>
  );
  return (
    <Section card title={url} aside={tools}>
      <Loaded from={deliveries}>
        {({ count, results }) => (
          <>
            {count === 0 && <p class="muted">{say.webhooks.nothingSent()}</p>}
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
        {dateTime(created_at)} · {event} <Badge tone={TONES[state]}>{say.deliveryStates[state]()}</Badge>
      </summary>
      <div class="stack tight">
        {attempts.map(({ at, status, error }) => (
          <p class="small">{dotted([dateTime(at), status && say.webhooks.httpStatus({ status }), error])}</p>
        ))}
        {state === "pending" && next_attempt_at && (
          <p class="small">{say.webhooks.nextAttempt({ time: dateTime(next_attempt_at) })}</p>
        )}
        <pre tabIndex={0}>{JSON.stringify(payload, null, 2)}</pre>
      </div>
    </details>
  );
}
