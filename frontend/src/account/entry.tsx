/** The pages that need no login: logging in, a forgotten password, an invitation. */
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { Link, useLocation } from "wouter-preact";
import { request } from "../api/client";
import type { Session } from "../api/company";
import { useResource } from "../api/resource";
import { common } from "../locale/common";
import { phrases } from "../locale/phrases";
import { Heading } from "../shell/Page";
import { Loaded, Notice } from "../ui/feedback";
import { Field, Form, type Entries } from "../ui/forms";
import { toast } from "../ui/toast";
import { adopt, leaveSession, session } from "./session";
import { Woods } from "./Woods";

export const passwords = phrases({
  password: ["Password", "Salasana", "Lösenord"],
  newPassword: ["New password", "Uusi salasana", "Nytt lösenord"],
  changed: ["The password has been changed.", "Salasana on vaihdettu.", "Lösenordet har ändrats."],
});

const say = phrases({
  logIn: ["Log in", "Kirjaudu sisään", "Logga in"],
  forgotten: ["Forgotten your password?", "Unohtuiko salasana?", "Glömt lösenordet?"],
  sendLink: ["Send me a link", "Lähetä linkki", "Skicka en länk"],
  linkSent: [
    "If that address has an account, a link to choose a new password is on its way.",
    "Jos osoitteella on tili, linkki salasanan vaihtoon on matkalla.",
    "Om adressen har ett konto är en länk för att välja nytt lösenord på väg.",
  ],
  noMail: [
    "This server sends no email: the link will be written to its log. Ask whoever runs it.",
    "Palvelin ei lähetä sähköpostia: linkki kirjoitetaan sen lokiin. Kysy ylläpitäjältä.",
    "Servern skickar ingen e-post: länken skrivs till dess logg. Fråga den som driver den.",
  ],
  invitation: ["Invitation", "Kutsu", "Inbjudan"],
  invited: [
    "{organisation} has invited you to Stemmap.",
    "{organisation} on kutsunut sinut Stemmapiin.",
    "{organisation} har bjudit in dig till Stemmap.",
  ],
  join: ["Accept the invitation", "Hyväksy kutsu", "Acceptera inbjudan"],
});

function Entry({ title, children }: { title: string; children: ComponentChildren }) {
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

const EmailField = () => <Field label={common.email()} name="email" type="email" autocomplete="username" required />;

export function PasswordField({ fresh }: { fresh?: boolean }) {
  const label = fresh ? passwords.newPassword() : passwords.password();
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
    <Entry title={say.logIn()}>
      <Form submit={say.logIn()} onSubmit={logIn}>
        <EmailField />
        <PasswordField />
      </Form>
      <Link href="/reset">{say.forgotten()}</Link>
    </Entry>
  );
}

export function ResetPage() {
  const [sent, setSent] = useState(false);
  const send = (form: Entries) =>
    request("POST", "password/reset/", { email: form.text("email") }).then(() => setSent(true));
  return (
    <Entry title={say.forgotten()}>
      {!session.value.can_send_mail && <Notice tone="warning">{say.noMail()}</Notice>}
      {sent ? (
        <Notice tone="good">{say.linkSent()}</Notice>
      ) : (
        <Form submit={say.sendLink()} onSubmit={send}>
          <EmailField />
        </Form>
      )}
      <Link href="/">{say.logIn()}</Link>
    </Entry>
  );
}

export function NewPasswordPage({ uid, token }: { uid: string; token: string }) {
  const [, navigate] = useLocation();
  const save = async (form: Entries) => {
    await request("POST", "password/reset/confirm/", { uid, token, password: form.text("password") });
    toast(passwords.changed());
    navigate("/", { replace: true });
  };
  return (
    <Entry title={passwords.newPassword()}>
      <Form submit={common.save()} onSubmit={save}>
        <PasswordField fresh />
      </Form>
    </Entry>
  );
}

interface Invitation {
  email: string;
  organisation: string;
  has_account: boolean;
}

export function InvitationPage({ token }: { token: string }) {
  const invitation = useResource("invitations/look-up/", {
    load: (path) => request<Invitation>("POST", path, { token }),
  });
  const accept = (form: Entries) =>
    leaveSession(
      request("POST", "invitations/accept/", { token, password: form.text("password"), name: form.text("name") }),
    );
  return (
    <Entry title={say.invitation()}>
      <Loaded from={invitation}>
        {({ email, organisation, has_account }) => (
          <Form submit={say.join()} onSubmit={accept}>
            <p>{say.invited({ organisation })}</p>
            <Field label={common.email()} value={email} autocomplete="username" readOnly />
            {!has_account && <Field label={common.name()} name="name" autocomplete="name" />}
            <PasswordField fresh={!has_account} />
          </Form>
        )}
      </Loaded>
    </Entry>
  );
}
