import { useState } from "preact/hooks";
import { PasswordField, passwords } from "../account/entry";
import { session } from "../account/session";
import { request } from "../api/client";
import { common } from "../locale/common";
import { phrases } from "../locale/phrases";
import { Section } from "../ui/data";
import { Field, Form, type Entries } from "../ui/forms";
import { toast } from "../ui/toast";

const say = phrases({
  you: ["Your details", "Omat tiedot", "Dina uppgifter"],
  present: ["Present password", "Nykyinen salasana", "Nuvarande lösenord"],
  change: ["Change the password", "Vaihda salasana", "Byt lösenord"],
});

export function Account() {
  const { user } = session.value;
  const [changes, setChanges] = useState(0);
  const rename = async (form: Entries) => {
    session.value = await request("PATCH", "session/", { name: form.text("name") });
    toast(common.saved());
  };
  const changePassword = async (form: Entries) => {
    await request("POST", "password/", { old_password: form.text("old_password"), password: form.text("password") });
    setChanges(changes + 1);
    toast(passwords.changed());
  };
  return (
    <div class="columns wide">
      <Section card title={say.you()}>
        <Form submit={common.save()} onSubmit={rename}>
          <Field label={common.email()} value={user?.email} readOnly />
          <Field label={common.name()} name="name" defaultValue={user?.name} autocomplete="name" />
        </Form>
      </Section>
      <Section card title={passwords.password()}>
        <Form key={changes} submit={say.change()} onSubmit={changePassword}>
          <Field label={say.present()} name="old_password" type="password" autocomplete="current-password" required />
          <PasswordField fresh />
        </Form>
      </Section>
    </div>
  );
}
