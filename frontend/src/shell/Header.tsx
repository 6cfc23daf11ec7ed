import { CircleUserRound, Languages, LogOut, Map as MapIcon, Route, Settings, Upload } from "lucide-preact";
import { Link, useLocation } from "wouter-preact";
import { choose, isCompany, isEditor, leaveSession, session } from "../account/session";
import { request, shareToken } from "../api/client";
import { common } from "../locale/common";
import { percent } from "../locale/format";
import { phrases } from "../locale/phrases";
import { language, LANGUAGES, units, type Language, type UnitSystem } from "../locale/preferences";
import { Button, Popover, Segments } from "../ui/buttons";
import { Select } from "../ui/forms";
import { attempt } from "../ui/toast";
import { transfer } from "../upload/state";
import logo from "./logo.svg";

const say = phrases({
  preferences: ["Language and units", "Kieli ja yksiköt", "Språk och enheter"],
  language: ["Language", "Kieli", "Språk"],
  units: ["Units", "Yksiköt", "Enheter"],
  metric: ["Metric", "Metriset", "Metriska"],
  us: ["US", "Yhdysvaltain", "Amerikanska"],
  account: ["Account", "Tili", "Konto"],
  logOut: ["Log out", "Kirjaudu ulos", "Logga ut"],
});

export function Header() {
  const [path] = useLocation();
  const member = session.value.user && !shareToken;
  const sending = transfer.value;
  const Brand = shareToken ? "span" : Link;
  const places = [
    { href: "/", icon: MapIcon, name: common.stands(), shown: true, here: path === "/" || path.startsWith("/stands") },
    { href: "/drives", icon: Route, name: common.drives(), shown: isCompany.value },
    { href: "/upload", icon: Upload, name: common.upload(), shown: isEditor.value },
  ];
  return (
    <header class="header">
      <Brand href="/" class="brand">
        <img src={logo} alt="" width="30" height="30" />
        Stemmap
      </Brand>
      <nav class="grow">
        {places.map(
          ({ href, icon: Icon, name, shown, here = path.startsWith(href) }) =>
            member &&
            shown && (
              <Link key={href} href={href} aria-current={here ? "page" : undefined}>
                <Icon />
                <span>{name}</span>
                {href === "/upload" && sending && percent(sending.sent / sending.total)}
              </Link>
            ),
        )}
      </nav>
      <Preferences />
      {member && <AccountMenu />}
    </header>
  );
}

function Preferences() {
  const systems: [UnitSystem, string][] = [
    ["metric", say.metric()],
    ["us", say.us()],
  ];
  return (
    <Popover icon={Languages} label={say.preferences()} look="quiet">
      <Segments
        label={say.language()}
        options={Object.entries(LANGUAGES) as [Language, string][]}
        value={language.value}
        onChange={(language) => attempt(() => choose({ language }))}
      />
      <Segments
        label={say.units()}
        options={systems}
        value={units.value}
        onChange={(units) => attempt(() => choose({ units }))}
      />
    </Popover>
  );
}

function AccountMenu() {
  const { user, organisation, organisations } = session.value;
  const switchTo = (id: string) => attempt(() => leaveSession(request("PATCH", "session/", { organisation: id })));
  return (
    <Popover icon={CircleUserRound} label={say.account()} look="quiet">
      <div>
        <strong>{user?.name || user?.email}</strong>
        <p class="small">{organisation?.name}</p>
      </div>
      {organisations.length > 1 && (
        <Select
          label={common.organisation()}
          options={organisations.map(({ id, name }) => [String(id), name])}
          value={String(organisation?.id)}
          onChange={switchTo}
        />
      )}
      <div class="menu">
        <Link class="button quiet" href="/manage/account">
          <Settings /> {common.settings()}
        </Link>
        <Button icon={LogOut} look="quiet" onClick={() => leaveSession(request("DELETE", "session/"))}>
          {say.logOut()}
        </Button>
      </div>
    </Popover>
  );
}
