import { UserPlus } from "lucide-preact";
import { useState } from "preact/hooks";
import { refreshSession, session } from "../account/session";
import { write } from "../api/client";
import { ALL_STANDS, useList } from "../api/resource";
import type { Invitation, Member, NewInvitation, Stand } from "../api/types";
import { date } from "../locale/format";
import { optionsOf, say } from "../locale/phrases";
import { Button, EditAndDelete } from "../ui/buttons";
import { Entry, Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { Badge, Loaded } from "../ui/feedback";
import { Check, Field, Form, Select, type Entries } from "../ui/forms";
import { showSecret } from "../ui/secret";

type Person = Member | Invitation;
/** An owner is a viewer of some stands only. */
type RoleChoice = keyof typeof say.roles;

const roleOf = (person: Person) => (person.all_stands ? person.role : "owner");

function accessIn(form: Entries) {
  const owner = form.text("role") === "owner";
  return { role: owner ? "viewer" : form.text("role"), all_stands: !owner, stands: form.all("stands").map(Number) };
}

function AccessFields({ person }: { person?: Person }) {
  const [role, setRole] = useState<RoleChoice>(person ? roleOf(person) : "owner");
  const stands = useList<Stand>(role === "owner" ? ALL_STANDS : null);
  return (
    <>
      <Select
        label={say.people.role()}
        hint={say.roleRights[role]()}
        name="role"
        options={optionsOf(say.roles)}
        value={role}
        onChange={(next) => setRole(next as RoleChoice)}
      />
      {role === "owner" && (
        <fieldset class="scrolling">
          <legend>{say.people.grantedStands()}</legend>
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
    const { url } = await write<NewInvitation>("POST", "invitations/", { email, ...accessIn(form) });
    showSecret(
      say.people.invitationLink(),
      new URL(url, location.origin).href,
      (session.value.can_send_mail ? say.people.linkMailed : say.people.passLinkOn)({ email }),
    );
  };
  openDialog(
    say.people.invite(),
    <Form submit={say.people.invite()} onSubmit={send} onCancel={closeDialog}>
      <Field label={say.common.email()} name="email" type="email" required />
      <AccessFields />
    </Form>,
  );
}

function edit(member: Member) {
  const save = (form: Entries) =>
    write("PATCH", `members/${member.id}/`, accessIn(form)).then(closeDialog).then(refreshSession);
  openDialog(
    member.email,
    <Form submit={say.common.save()} onSubmit={save} onCancel={closeDialog}>
      <AccessFields person={member} />
    </Form>,
  );
}

const remove = ({ id, email }: Member) =>
  confirmThen(say.common.delete(), say.people.removeQuestion({ email }), () => write("DELETE", `members/${id}/`));

const standsOf = (person: Person) => !person.all_stands && say.terms.standCount({ count: person.stands.length });

const memberNotes = (member: Member) => [
  member.name && member.email,
  standsOf(member),
  member.last_login && say.people.lastLogin({ date: date(member.last_login) }),
];

const invitationNotes = (invitation: Invitation) => [
  standsOf(invitation),
  invitation.expires_at && say.common.validUntil({ date: date(invitation.expires_at) }),
];

export function People() {
  const members = useList<Member>("members/");
  const invitations = useList<Invitation>("invitations/").data ?? [];
  const inviting = (
    <Button icon={UserPlus} look="primary" onClick={invite}>
      {say.people.invite()}
    </Button>
  );
  return (
    <>
      <Section card title={say.people.members()} aside={inviting}>
        <Loaded from={members}>
          {(all) => (
            <ul class="entries">
              {all.map((member) => (
                <Entry key={member.id} title={member.name || member.email} notes={memberNotes(member)}>
                  <Badge>{say.roles[roleOf(member)]()}</Badge>
                  <EditAndDelete name={member.email} onEdit={() => edit(member)} onDelete={() => remove(member)} />
                </Entry>
              ))}
            </ul>
          )}
        </Loaded>
      </Section>
      {invitations.length > 0 && (
        <Section card title={say.people.openInvitations()}>
          <ul class="entries">
            {invitations.map((invitation) => (
              <Entry key={invitation.id} title={invitation.email} notes={invitationNotes(invitation)}>
                <Badge>{say.roles[roleOf(invitation)]()}</Badge>
                <Button look="quiet danger" onClick={() => write("DELETE", `invitations/${invitation.id}/`)}>
                  {say.common.revoke()}
                </Button>
              </Entry>
            ))}
          </ul>
        </Section>
      )}
    </>
  );
}
