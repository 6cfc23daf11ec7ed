import { Plus } from "lucide-preact";
import { API, write } from "../api/client";
import { useList } from "../api/resource";
import { common } from "../locale/common";
import { date } from "../locale/format";
import { phrases } from "../locale/phrases";
import { Button } from "../ui/buttons";
import { Entry, Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { ExpiryField, expiryFrom } from "../ui/expiry";
import { Badge, Loaded } from "../ui/feedback";
import { Check, CopyField, Field, Form, type Entries } from "../ui/forms";
import { showSecret } from "../ui/secret";

const say = phrases({
  tokens: ["API tokens", "API-avaimet", "API-nycklar"],
  token: ["API token", "API-avain", "API-nyckel"],
  about: [
    "A token lets another program act as you. It is sent as the header “Authorization: Bearer …”.",
    "Avaimella toinen ohjelma toimii sinuna. Se lähetetään otsakkeessa ”Authorization: Bearer …”.",
    "Med en nyckel kan ett annat program agera som du. Den skickas i huvudet ”Authorization: Bearer …”.",
  ],
  create: ["New token", "Uusi avain", "Ny nyckel"],
  readOnly: ["Read only", "Vain luku", "Endast läsning"],
  used: ["last used {date}", "käytetty {date}", "senast använd {date}"],
  revokeText: [
    "Programs that use {name} will stop working.",
    "Ohjelmat, jotka käyttävät avainta {name}, lakkaavat toimimasta.",
    "Program som använder {name} slutar fungera.",
  ],
  gis: ["QGIS and ArcGIS", "QGIS ja ArcGIS", "QGIS och ArcGIS"],
  ogc: ["Address for OGC API - Features", "OGC API - Features -osoite", "Adress för OGC API - Features"],
  ogcHint: [
    "Connect to it with a token for live layers of stands, trees and paths.",
    "Yhdistä siihen avaimella, niin saat kuviot, puut ja reitit ajantasaisina tasoina.",
    "Anslut till den med en nyckel för aktuella lager med bestånd, träd och körvägar.",
  ],
  reference: ["The API's reference", "API-dokumentaatio", "API-referensen"],
});

interface Token {
  id: number;
  name: string;
  prefix: string;
  email: string;
  read_only: boolean;
  expires_at: string | null;
  last_used_at: string | null;
}

function create() {
  const save = async (form: Entries) => {
    const { token } = await write<{ token: string }>("POST", "tokens/", {
      name: form.text("name"),
      read_only: form.has("read_only"),
      expires_at: expiryFrom(form),
    });
    showSecret(say.token(), token, say.about());
  };
  openDialog(
    say.create(),
    <Form submit={common.save()} onSubmit={save} onCancel={closeDialog}>
      <Field label={common.name()} name="name" required maxLength={100} />
      <ExpiryField days={365} orNever />
      <Check label={say.readOnly()} name="read_only" defaultChecked />
    </Form>,
  );
}

export function Tokens() {
  const tokens = useList<Token>("tokens/");
  const creating = (
    <Button icon={Plus} look="primary" onClick={create}>
      {say.create()}
    </Button>
  );
  return (
    <>
      <Section card title={say.tokens()} aside={creating}>
        <p class="muted">{say.about()}</p>
        <Loaded from={tokens}>
          {(all) => (
            <ul class="entries">
              {all.map(({ id, name, prefix, email, read_only, expires_at, last_used_at }) => (
                <Entry
                  key={id}
                  title={name || say.token()}
                  notes={[
                    `${prefix}…`,
                    email,
                    last_used_at && say.used({ date: date(last_used_at) }),
                    expires_at && common.until({ date: date(expires_at) }),
                  ]}
                >
                  {read_only && <Badge>{say.readOnly()}</Badge>}
                  <Button
                    look="quiet danger"
                    onClick={() =>
                      confirmThen(common.revoke(), say.revokeText({ name: name || prefix }), () =>
                        write("DELETE", `tokens/${id}/`),
                      )
                    }
                  >
                    {common.revoke()}
                  </Button>
                </Entry>
              ))}
            </ul>
          )}
        </Loaded>
      </Section>
      <Section card title={say.gis()} aside={<a href={`${API}docs/`}>{say.reference()}</a>}>
        <CopyField label={say.ogc()} hint={say.ogcHint()} value={`${location.origin}${API}ogc/`} />
      </Section>
    </>
  );
}
