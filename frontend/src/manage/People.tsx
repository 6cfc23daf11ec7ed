import { Pencil, Trash2, UserPlus } from "lucide-preact";
import { useState } from "preact/hooks";
import { refreshSession, session } from "../account/session";
import { write } from "../api/client";
import type { Role } from "../api/company";
import type { Stand } from "../api/forest";
import { useList } from "../api/resource";
import { common } from "../locale/common";
import { date } from "../locale/format";
import { optionsOf, phrases } from "../locale/phrases";
import { Button } from "../ui/buttons";
import { Entry, Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { Badge, Loaded } from "../ui/feedback";
import { Check, Field, Form, Select, type Entries } from "../ui/forms";
import { showSecret } from "../ui/secret";

const say = phrases({
  members: ["Members", "Jäsenet", "Medlemmar"],
  invite: ["Invite", "Kutsu", "Bjud in"],
  invitations: ["Open invitations", "Avoimet kutsut", "Öppna inbjudningar"],
  role: ["Role", "Rooli", "Roll"],
  granted: ["Stands that they may see", "Kuviot, jotka hän näkee", "Bestånd som personen får se"],
  lastLogin: ["last login {date}", "kirjautunut {date}", "senast inloggad {date}"],
  link: ["Invitation link", "Kutsulinkki", "Inbjudningslänk"],
  mailed: [
    "The link has been emailed to {email}.",
    "Linkki on lähetetty osoitteeseen {email}.",
    "Länken har skickats till {email}.",
  ],
  passOn: [
    "This server sends no email, so pass the link on to {email}.",
    "Palvelin ei lähetä sähköpostia, joten välitä linkki osoitteeseen {email}.",
    "Servern skickar ingen e-post, så skicka länken vidare till {email}.",
  ],
  removeText: [
    "Remove {email} from the organisation?",
    "Poistetaanko {email} organisaatiosta?",
    "Ta bort {email} från organisationen?",
  ],
});

const roles = phrases({
  owner: ["Forest owner", "Metsänomistaja", "Skogsägare"],
  viewer: ["Viewer", "Katselija", "Läsare"],
  editor: ["Editor", "Muokkaaja", "Redigerare"],
  admin: ["Admin", "Ylläpitäjä", "Administratör"],
});

const rights = phrases({
  owner: [
    "Sees only the stands chosen here.",
    "Näkee vain tässä valitut kuviot.",
    "Ser bara de bestånd som väljs här.",
  ],
  viewer: ["Sees every stand and drive.", "Näkee kaikki kuviot ja ajot.", "Ser alla bestånd och körningar."],
  editor: [
    "Uploads drives, edits stands and corrects trees.",
    "Lähettää ajoja, muokkaa kuvioita ja korjaa puita.",
    "Laddar upp körningar, redigerar bestånd och rättar träd.",
  ],
  admin: [
    "Also manages people and webhooks.",
    "Hallitsee lisäksi käyttäjiä ja webhookeja.",
    "Hanterar dessutom personer och webhooks.",
  ],
});

interface Person {
  id: number;
  email: string;
  role: Role;
  all_stands: boolean;
  stands: number[];
  name?: string;
  last_login?: string | null;
  expires_at?: string;
}

const roleOf = (person: Person) => (person.all_stands ? person.role : "owner");

function accessIn(form: Entries) {
  const owner = form.text("role") === "owner";
  return { role: owner ? "viewer" : form.text("role"), all_stands: !owner, stands: form.all("stands").map(Number) };
}

function AccessFields({ person }: { person?: Person }) {
  const [role, setRole] = useState<keyof typeof roles>(person ? roleOf(person) : "owner");
  const stands = useList<Stand>(role === "owner" ? "stands/?ordering=name&page_size=1000" : null);
  return (
    <>
      <Select
        label={say.role()}
        hint={rights[role]()}
        name="role"
        options={optionsOf(roles)}
        value={role}
        onChange={(next) => setRole(next as Role)}
      />
      {role === "owner" && (
        <fieldset class="scrolling">
          <legend>{say.granted()}</legend>
          {/* Until the list is there, saving must not take the person's stands away. */}
          {!stands.data && person?.stands.map((id) => <input type="hidden" name="stands" value={id} />)}
          <Loaded from={stands}>
            {(all) =>
              all.map(({ id, name }) => (
                <Check key={id} label={name} name="stands" value={id} defaultChecked={person?.stands.includes(id)} />
              ))
            }
          </Loaded>
        </fieldset>
      )}
    </>
  );
}

function invite() {
  const send = async (form: Entries) => {
    const email = form.text("email");
    const { url } = await write<{ url: string }>("POST", "invitations/", { email, ...accessIn(form) });
    showSecret(
      say.link(),
      new URL(url, location.origin).href,
      (session.value.can_send_mail ? say.mailed : say.passOn)({ email }),
    );
  };
  openDialog(
    say.invite(),
    <Form submit={say.invite()} onSubmit={send} onCancel={closeDialog}>
      <Field label={common.email()} name="email" type="email" required />
      <AccessFields />
    </Form>,
  );
}

function edit(member: Person) {
  const save = (form: Entries) =>
    write("PATCH", `members/${member.id}/`, accessIn(form)).then(closeDialog).then(refreshSession);
  openDialog(
    member.email,
    <Form submit={common.save()} onSubmit={save} onCancel={closeDialog}>
      <AccessFields person={member} />
    </Form>,
  );
}

const remove = ({ id, email }: Person) =>
  confirmThen(common.delete(), say.removeText({ email }), () => write("DELETE", `members/${id}/`));

export function People() {
  const members = useList<Person>("members/");
  const invitations = useList<Person>("invitations/").data ?? [];
  const notes = (person: Person) => [
    person.name && person.email,
    !person.all_stands && common.standCount({ count: person.stands.length }),
    person.last_login && say.lastLogin({ date: date(person.last_login) }),
    person.expires_at && common.until({ date: date(person.expires_at) }),
  ];
  const inviting = (
    <Button icon={UserPlus} look="primary" onClick={invite}>
      {say.invite()}
    </Button>
  );
  return (
    <>
      <Section card title={say.members()} aside={inviting}>
        <Loaded from={members}>
          {(all) => (
            <ul class="entries">
              {all.map((member) => (
                <Entry key={member.id} title={member.name || member.email} notes={notes(member)}>
                  <Badge>{roles[roleOf(member)]()}</Badge>
                  <Button
                    icon={Pencil}
                    look="quiet"
                    label={`${common.edit()} ${member.email}`}
                    onClick={() => edit(member)}
                  />
                  <Button
                    icon={Trash2}
                    look="quiet"
                    label={`${common.delete()} ${member.email}`}
                    onClick={() => remove(member)}
                  />
                </Entry>
              ))}
            </ul>
          )}
        </Loaded>
      </Section>
      {invitations.length > 0 && (
        <Section card title={say.invitations()}>
          <ul class="entries">
            {invitations.map((invitation) => (
              <Entry key={invitation.id} title={invitation.email} notes={notes(invitation)}>
                <Badge>{roles[roleOf(invitation)]()}</Badge>
                <Button look="quiet danger" onClick={() => write("DELETE", `invitations/${invitation.id}/`)}>
                  {common.revoke()}
                </Button>
              </Entry>
            ))}
          </ul>
        </Section>
      )}
    </>
  );
}
