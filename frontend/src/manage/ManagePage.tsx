import { Link } from "wouter-preact";
import { isAdmin, isCompany, session } from "../account/session";
import { common } from "../locale/common";
import { phrases } from "../locale/phrases";
import { Page } from "../shell/Page";
import { Account } from "./Account";
import { People } from "./People";
import { Rigs } from "./Rigs";
import { Tokens } from "./Tokens";
import { Webhooks } from "./Webhooks";

const say = phrases({
  account: ["Account", "Tili", "Konto"],
  people: ["People", "Käyttäjät", "Personer"],
  rigs: ["Rigs", "Laitteet", "Riggar"],
  tokens: ["API and GIS", "API ja GIS", "API och GIS"],
  webhooks: ["Webhooks", "Webhookit", "Webhooks"],
});

export function ManagePage({ tab }: { tab: string }) {
  const tabs = [
    { id: "account", Body: Account, shown: true } as const,
    { id: "people", Body: People, shown: isAdmin.value } as const,
    { id: "rigs", Body: Rigs, shown: isCompany.value } as const,
    { id: "tokens", Body: Tokens, shown: true } as const,
    { id: "webhooks", Body: Webhooks, shown: isAdmin.value } as const,
  ].filter(({ shown }) => shown);
  const open = tabs.find(({ id }) => id === tab) ?? { id: "account", Body: Account };
  return (
    <Page title={common.settings()} note={session.value.organisation?.name}>
      <div class="tabs">
        {tabs.map(({ id }) => (
          <Link key={id} href={`/manage/${id}`} aria-current={id === open.id ? "page" : undefined}>
            {say[id]()}
          </Link>
        ))}
      </div>
      <open.Body />
    </Page>
  );
}
