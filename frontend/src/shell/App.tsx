import { Link2Off, MapPinOff } from "lucide-preact";
import { useEffect, useErrorBoundary } from "preact/hooks";
import { Link, Redirect, Route, Switch, useLocation, useSearchParams } from "wouter-preact";
import { InvitationPage, LoginPage, NewPasswordPage, ResetPage } from "../account/entry";
import { refreshSession, session } from "../account/session";
import { shareToken } from "../api/client";
import { useResource } from "../api/resource";
import { say } from "../locale/phrases";
import { closeDialog, Dialogs } from "../ui/dialog";
import { Empty, Failure, Waiting } from "../ui/feedback";
import { lazy } from "../ui/lazy";
import { Toasts } from "../ui/toast";
import { Header } from "./Header";
import "./shell.css";

const StandsPage = lazy(() => import("../stands/StandsPage").then((code) => code.StandsPage));
const StandPage = lazy(() => import("../stand/StandPage").then((code) => code.StandPage));
const BoundaryPage = lazy(() => import("../boundary/BoundaryPage").then((code) => code.BoundaryPage));
const ImportPage = lazy(() => import("../boundary/ImportPage").then((code) => code.ImportPage));
const PlacingPage = lazy(() => import("../placing/PlacingPage").then((code) => code.PlacingPage));
const SettingsPage = lazy(() => import("../settings/SettingsPage").then((code) => code.SettingsPage));
const AccuracyPage = lazy(() => import("../accuracy/AccuracyPage").then((code) => code.AccuracyPage));
const UploadPage = lazy(() => import("../upload/UploadPage").then((code) => code.UploadPage));
const DrivesPage = lazy(() => import("../drives/DrivesPage").then((code) => code.DrivesPage));
const DrivePage = lazy(() => import("../drives/DrivePage").then((code) => code.DrivePage));
const ManagePage = lazy(() => import("../manage/ManagePage").then((code) => code.ManagePage));

export function App() {
  const start = useResource("session/", {
    load: () => (session.value.user ? Promise.resolve(true) : refreshSession().then(() => true)),
  });
  const [path] = useLocation();
  const [fault, forgetFault] = useErrorBoundary();
  useEffect(() => {
    closeDialog();
    forgetFault();
    scrollTo(0, 0);
  }, [path]);

  const problem = fault ? say.errorPages.broken({ cause: String(fault) }) : start.error?.message;
  return (
    <>
      <Header />
      {problem && (
        <main class="page narrow">
          <Failure message={problem} retry={() => location.reload()} />
        </main>
      )}
      {!problem && (start.data ? <Routes /> : <Waiting />)}
      <Dialogs />
      <Toasts />
    </>
  );
}

function Routes() {
  const { user, share } = session.value;
  if (share) return <StandPage id={String(share.stand)} />;
  if (shareToken) {
    return (
      <main class="page">
        <Empty icon={Link2Off} title={say.errorPages.deadLink()} text={say.errorPages.deadLinkText()} />
      </main>
    );
  }
  return (
    <Switch>
      <Route path="/reset" component={ResetPage} />
      <Route path="/reset/:uid/:token">{(link) => <NewPasswordPage {...link} />}</Route>
      <Route path="/invitation/:token">{({ token }) => <InvitationPage token={token} />}</Route>
      {!user && <Route component={LoginPage} />}
      <Route path="/login" component={AfterLogin} />
      <Route path="/" component={StandsPage} />
      <Route path="/stands/new">{() => <BoundaryPage />}</Route>
      <Route path="/stands/import" component={ImportPage} />
      <Route path="/stands/:id">{({ id }) => <StandPage key={id} id={id} />}</Route>
      <Route path="/stands/:id/boundary">{({ id }) => <BoundaryPage key={id} id={id} />}</Route>
      <Route path="/stands/:id/settings">{({ id }) => <SettingsPage key={id} id={id} />}</Route>
      <Route path="/stands/:id/accuracy">{({ id }) => <AccuracyPage key={id} id={id} />}</Route>
      <Route path="/stands/:id/place/:drive">{(ids) => <PlacingPage key={ids.drive} {...ids} />}</Route>
      <Route path="/upload" component={UploadPage} />
      <Route path="/drives" component={DrivesPage} />
      <Route path="/drives/:id">{({ id }) => <DrivePage key={id} id={id} />}</Route>
      <Route path="/manage/:tab">{({ tab }) => <ManagePage tab={tab} />}</Route>
      <Route>
        <main class="page">
          <Empty icon={MapPinOff} title={say.errorPages.notFound()}>
            <Link href="/">{say.terms.stands()}</Link>
          </Empty>
        </main>
      </Route>
    </Switch>
  );
}

/** Any address asks for the login in place. `/login?next=` is for links from outside, and never leads off this site. */
function AfterLogin() {
  const [query] = useSearchParams();
  const next = query.get("next") ?? "";
  return <Redirect replace to={/^\/\w/.test(next) ? next : "/"} />;
}
