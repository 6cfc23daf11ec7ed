import { useState } from "preact/hooks";
import { PasswordField } from "../account/entry";
import { session } from "../account/session";
import { request } from "../api/client";
import { say } from "../locale/phrases";
import { Section } from "../ui/data";
import { Field, Form, type Entries } from "../ui/forms";
import { toast } from "../ui/toast";

export function Account() {
  const { user } = session.value;
  const [changes, setChanges] = useState(0);
  const rename = async (form: Entries) => {
    session.value = await request("PATCH", "session/", { name: form.text("name") });
    toast(say.common.saved());
  };
  const changePassword = async (form: Entries) => {
    await request("POST", "password/", { old_password: form.text("old_password"), password: form.text("password") });
    setChanges(changes + 1);
    toast(say.passwords.changed());
  };
  return (
    <div class="columns wide">
      <Section card title={say.manage.yourDetails()}>
        <Form submit={say.common.save()} onSubmit={rename}>
          <Field label={say.common.email()} value={user?.email} readOnly />
          <Field label={say.common.name()} name="name" defaultValue={user?.name} autocomplete="name" />
        </Form>
      </Section>
      <Section card title={say.passwords.password()}>
        <Form key={changes} submit={say.passwords.change()} onSubmit={changePassword}>
          <Field
            label={say.passwords.presentPassword()}
            name="old_password"
            type="password"
            autocomplete="current-password"
            required
          />
          <PasswordField fresh />
        </Form>
      </Section>
    </div>
  );
}
