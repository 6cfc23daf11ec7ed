import { Plus } from "lucide-preact";
import { API, write } from "../api/client";
import { useList } from "../api/resource";
import type { NewToken, Token } from "../api/types";
import { date } from "../locale/format";
import { say } from "../locale/phrases";
import { Button } from "../ui/buttons";
import { Entry, Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { ExpiryField, expiryFrom } from "../ui/expiry";
import { Badge, Loaded } from "../ui/feedback";
import { Check, CopyField, Field, Form, type Entries } from "../ui/forms";
import { showSecret } from "../ui/secret";

function create() {
  const save = async (form: Entries) => {
    const { token } = await write<NewToken>("POST", "tokens/", {
      name: form.text("name"),
      read_only: form.has("read_only"),
      expires_at: expiryFrom(form),
    });
    showSecret(say.tokens.token(), token, say.tokens.explanation());
  };
  openDialog(
    say.tokens.create(),
    <Form submit={say.common.save()} onSubmit={save} onCancel={closeDialog}>
      <Field label={say.common.name()} name="name" required maxLength={100} />
      <ExpiryField days={365} orNever />
      <Check label={say.tokens.readOnly()} name="read_only" defaultChecked />
    </Form>,
  );
}

export function Tokens() {
  const tokens = useList<Token>("tokens/");
  const creating = (
    <Button icon={Plus} look="primary" onClick={create}>
      {say.tokens.create()}
    </Button>
  );
  return (
    <>
      <Section card title={say.tokens.title()} aside={creating}>
        <p class="muted">{say.tokens.explanation()}</p>
        <Loaded from={tokens}>
          {(all) => (
            <ul class="entries">
              {all.map(({ id, name, prefix, email, read_only, expires_at, last_used_at }) => (
                <Entry
                  key={id}
                  title={name || say.tokens.token()}
                  notes={[
                    `${prefix}…`,
                    email,
                    last_used_at && say.tokens.lastUsed({ date: date(last_used_at) }),
                    expires_at && say.common.validUntil({ date: date(expires_at) }),
                  ]}
                >
                  {read_only && <Badge>{say.tokens.readOnly()}</Badge>}
                  <Button
                    look="quiet danger"
                    onClick={() =>
                      confirmThen(say.common.revoke(), say.tokens.revokeWarning({ name: name || prefix }), () =>
                        write("DELETE", `tokens/${id}/`),
                      )
                    }
                  >
                    {say.common.revoke()}
                  </Button>
                </Entry>
              ))}
            </ul>
          )}
        </Loaded>
      </Section>
      <Section card title={say.tokens.gisTitle()} aside={<a href={`${API}docs/`}>{say.tokens.apiReference()}</a>}>
        <CopyField
          label={say.tokens.ogcAddress()}
          hint={say.tokens.ogcAddressHint()}
          value={`${location.origin}${API}ogc/`}
        />
      </Section>
    </>
  );
}
