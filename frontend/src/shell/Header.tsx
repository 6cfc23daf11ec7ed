import { CircleUserRound, Languages, LogOut, Map as MapIcon, Route, Settings, Upload } from "lucide-preact";
import { Link, useLocation } from "wouter-preact";
import { choose, isCompany, isEditor, leaveSession, session } from "../account/session";
import { request, shareToken } from "../api/client";
import { percent } from "../locale/format";
import { say } from "../locale/phrases";
import { language, LANGUAGES, units, type Language, type UnitSystem } from "../locale/preferences";
import { Button, Popover, Segments } from "../ui/buttons";
import { Select } from "../ui/forms";
import { attempt } from "../ui/toast";
import { transfer } from "../upload/state";
import logo from "./logo.svg";

export function Header() {
  const [path] = useLocation();
  const member = session.value.user && !shareToken;
  const sending = transfer.value;
  const Brand = shareToken ? "span" : Link;
  const places = [
    { href: "/", icon: MapIcon, name: say.terms.stands(), shown: true },
    { href: "/drives", icon: Route, name: say.terms.drives(), shown: isCompany.value },
    { href: "/upload", icon: Upload, name: say.common.upload(), shown: isEditor.value },
  ].filter(({ shown }) => member && shown);
  const isHere = (href: string) => (href === "/" ? path === "/" || path.startsWith("/stands") : path.startsWith(href));
  return (
    <header class="header">
      <Brand href="/" class="brand">
        <img src={logo} alt="" width="30" height="30" />
        {say.header.product()}
      </Brand>
      <nav class="grow">
        {places.map(({ href, icon: Icon, name }) => (
          <Link key={href} href={href} aria-current={isHere(href) ? "page" : undefined}>
            <Icon />
            <span>{name}</span>
            {href === "/upload" && sending && percent(sending.sent / sending.total)}
          </Link>
        ))}
      </nav>
      <Preferences />
      {member && <AccountMenu />}
    </header>
  );
}

function Preferences() {
  const systems: [UnitSystem, string][] = [
    ["metric", say.header.metricUnits()],
    ["us", say.header.usUnits()],
  ];
  return (
    <Popover icon={Languages} label={say.header.preferences()} look="quiet">
      <Segments
        label={say.header.language()}
        options={Object.entries(LANGUAGES) as [Language, string][]}
        value={language.value}
        onChange={(language) => attempt(() => choose({ language }))}
      />
      <Segments
        label={say.header.units()}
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
    <Popover icon={CircleUserRound} label={say.common.account()} look="quiet">
      <div>
        <strong>{user?.name || user?.email}</strong>
        <p class="small">{organisation?.name}</p>
      </div>
      {organisations.length > 1 && (
        <Select
          label={say.common.organisation()}
          options={organisations.map(({ id, name }) => [String(id), name])}
          value={String(organisation?.id)}
          onChange={switchTo}
        />
      )}
      <div class="menu">
        <Link class="button quiet" href="/manage/account">
          <Settings /> {say.common.settings()}
        </Link>
        <Button icon={LogOut} look="quiet" onClick={() => leaveSession(request("DELETE", "session/"))}>
          {say.header.logOut()}
        </Button>
      </div>
    </Popover>
  );
}
