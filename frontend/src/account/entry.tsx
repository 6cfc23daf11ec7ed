/** The pages that need no login: logging in, a forgotten password, an invitation. */
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { Link, useLocation } from "wouter-preact";
import { request } from "../api/client";
import { useResource } from "../api/resource";
import type { Invited, Session } from "../api/types";
import { say } from "../locale/phrases";
import { Heading } from "../shell/Page";
import { Loaded, Notice } from "../ui/feedback";
import { Field, Form, type Entries } from "../ui/forms";
import { toast } from "../ui/toast";
import { adopt, leaveSession, session } from "./session";
import { Woods } from "./Woods";

function EntryPage({ title, children }: { title: string; children: ComponentChildren }) {
  return (
    <main class="entry">
      <div class="stack">
        <Heading title={title} />
        {children}
      </div>
      <Woods />
    </main>
  );
}

const EmailField = () => (
  <Field label={say.common.email()} name="email" type="email" autocomplete="username" required />
);

export function PasswordField({ fresh }: { fresh?: boolean }) {
  const label = fresh ? say.passwords.newPassword() : say.passwords.password();
  return (
    <Field
      label={label}
      name="password"
      type="password"
      autocomplete={fresh ? "new-password" : "current-password"}
      required
    />
  );
}

export function LoginPage() {
  const logIn = async (form: Entries) =>
    adopt(await request<Session>("POST", "session/", { email: form.text("email"), password: form.text("password") }));
  return (
    <EntryPage title={say.login.logIn()}>
      <Form submit={say.login.logIn()} onSubmit={logIn}>
        <EmailField />
        <PasswordField />
      </Form>
      <Link href="/reset">{say.login.forgottenPassword()}</Link>
    </EntryPage>
  );
}

export function ResetPage() {
  const [sent, setSent] = useState(false);
  const send = (form: Entries) =>
    request("POST", "password/reset/", { email: form.text("email") }).then(() => setSent(true));
  return (
    <EntryPage title={say.login.forgottenPassword()}>
      {!session.value.can_send_mail && <Notice tone="warning">{say.login.serverSendsNoMail()}</Notice>}
      {sent ? (
        <Notice tone="good">{say.login.resetLinkSent()}</Notice>
      ) : (
        <Form submit={say.login.sendResetLink()} onSubmit={send}>
          <EmailField />
        </Form>
      )}
      <Link href="/">{say.login.logIn()}</Link>
    </EntryPage>
  );
}

export function NewPasswordPage({ uid, token }: { uid: string; token: string }) {
  const [, navigate] = useLocation();
  const save = async (form: Entries) => {
    await request("POST", "password/reset/confirm/", { uid, token, password: form.text("password") });
    toast(say.passwords.changed());
    navigate("/", { replace: true });
  };
  return (
    <EntryPage title={say.passwords.newPassword()}>
      <Form submit={say.common.save()} onSubmit={save}>
        <PasswordField fresh />
      </Form>
    </EntryPage>
  );
}

export function InvitationPage({ token }: { token: string }) {
  const invitation = useResource("invitations/look-up/", {
    load: (path) => request<Invited>("POST", path, { token }),
  });
  const accept = (form: Entries) =>
    leaveSession(
      request("POST", "invitations/accept/", { token, password: form.text("password"), name: form.text("name") }),
    );
  return (
    <EntryPage title={say.login.invitation()}>
      <Loaded from={invitation}>
        {({ email, organisation, has_account }) => (
          <Form submit={say.login.acceptInvitation()} onSubmit={accept}>
            <p>{say.login.invitedBy({ organisation })}</p>
            <Field label={say.common.email()} value={email} autocomplete="username" readOnly />
            {!has_account && <Field label={say.common.name()} name="name" autocomplete="name" />}
            <PasswordField fresh={!has_account} />
          </Form>
        )}
      </Loaded>
    </EntryPage>
  );
}
