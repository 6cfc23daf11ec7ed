import { Link } from "wouter-preact";
import { isAdmin, isCompany, session } from "../account/session";
import { say } from "../locale/phrases";
import { Page } from "../shell/Page";
import { Account } from "./Account";
import { People } from "./People";
import { Rigs } from "./Rigs";
import { Tokens } from "./Tokens";
import { Webhooks } from "./Webhooks";

export function ManagePage({ tab }: { tab: string }) {
  const tabs = [
    { id: "account", name: say.common.account(), Body: Account, shown: true },
    { id: "people", name: say.manage.peopleTab(), Body: People, shown: isAdmin.value },
    { id: "rigs", name: say.manage.rigsTab(), Body: Rigs, shown: isCompany.value },
    { id: "tokens", name: say.manage.tokensTab(), Body: Tokens, shown: true },
    { id: "webhooks", name: say.manage.webhooksTab(), Body: Webhooks, shown: isAdmin.value },
  ].filter(({ shown }) => shown);
  const open = tabs.find(({ id }) => id === tab) ?? { id: "account", Body: Account };
  return (
    <Page title={say.common.settings()} note={session.value.organisation?.name}>
      <div class="tabs">
        {tabs.map(({ id, name }) => (
          <Link key={id} href={`/manage/${id}`} aria-current={id === open.id ? "page" : undefined}>
            {name}
          </Link>
        ))}
      </div>
      <open.Body />
    </Page>
  );
}
