import { CircleStop, Map as MapIcon, RefreshCw, Trash2 } from "lucide-preact";
import { Link, useLocation } from "wouter-preact";
import { isEditor } from "../account/session";
import { linkTo, request, write, writes } from "../api/client";
import type { Drive, Run } from "../api/company";
import { useResource } from "../api/resource";
import { common } from "../locale/common";
import { dateTime, fileSize } from "../locale/format";
import { phrases } from "../locale/phrases";
import { Page } from "../shell/Page";
import { Button } from "../ui/buttons";
import { Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { Loaded, Notice } from "../ui/feedback";
import { Form, type Entries } from "../ui/forms";
import { isActive, Progress, StateBadge, states, useEnding } from "./Progress";
import { QualityFigures, Verdict } from "./quality";
import { RigSelect } from "./RigSelect";

const FILES_LISTED = 50;

const say = phrases({
  toMap: ["Open the map", "Avaa kartta", "Öppna kartan"],
  measured: [
    "{count} tree measured|{count} trees measured",
    "{count} puu mitattu|{count} puuta mitattu",
    "{count} träd mätt|{count} träd mätta",
  ],
  mayLeave: [
    "You can leave this page: the work goes on.",
    "Voit poistua sivulta: käsittely jatkuu.",
    "Du kan lämna sidan: arbetet fortsätter.",
  ],
  kept: [
    "The files are kept, so it can be tried again.",
    "Tiedostot ovat tallessa, joten voit yrittää uudelleen.",
    "Filerna finns kvar, så det går att försöka igen.",
  ],
  duplicate: [
    "The same files have been uploaded before.",
    "Samat tiedostot on lähetetty aiemminkin.",
    "Samma filer har laddats upp tidigare.",
  ],
  stop: ["Cancel the run", "Peru käsittely", "Avbryt bearbetningen"],
  reprocess: ["Reprocess", "Käsittele uudelleen", "Bearbeta om"],
  reprocessText: [
    "The same files are measured again, and the result replaces this one. Corrections are kept.",
    "Samat tiedostot mitataan uudelleen, ja tulos korvaa nykyisen. Korjaukset säilyvät.",
    "Samma filer mäts igen och resultatet ersätter det här. Rättelser behålls.",
  ],
  deleteText: [
    "Delete {name} with its files and measurements? This cannot be undone.",
    "Poistetaanko {name} tiedostoineen ja mittauksineen? Tätä ei voi kumota.",
    "Ta bort {name} med filer och mätningar? Det går inte att ångra.",
  ],
  files: ["Files", "Tiedostot", "Filer"],
  moreFiles: ["and {count} more", "ja {count} muuta", "och {count} till"],
  log: ["Log", "Loki", "Logg"],
  emptyLog: ["Nothing has been logged.", "Lokissa ei ole merkintöjä.", "Inget har loggats."],
});

export function DrivePage({ id }: { id: string }) {
  const drive = useResource<Drive>(`drives/${id}/`, { pollWhile: isActive });
  const found = drive.data;
  useEnding(Number(Boolean(found && isActive(found))), () => writes.value++);
  const note = found && (
    <>
      <Link href={`/stands/${found.stand}`}>{found.stand_name}</Link> · {dateTime(found.created_at)}
    </>
  );
  return (
    <Page
      narrow
      title={found?.name ?? common.drives()}
      back={["/drives", common.drives()]}
      note={note}
      actions={found && <StateBadge drive={found} />}
    >
      <Loaded from={drive}>
        {(loaded) => (
          <>
            <Outcome drive={loaded} />
            {isEditor.value && <Actions drive={loaded} />}
            <Files drive={loaded} />
            <Runs drive={loaded} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Outcome({ drive }: { drive: Drive }) {
  return (
    <div class="card stack">
      {isActive(drive) && (
        <>
          <Progress drive={drive} />
          <p class="muted">{say.mayLeave()}</p>
        </>
      )}
      {drive.state === "done" && (
        <div class="row spread" role="status">
          <h2>{drive.tree_count === null ? states.done() : say.measured({ count: drive.tree_count })}</h2>
          <Link class="button primary" href={`/stands/${drive.stand}`}>
            <MapIcon /> {say.toMap()}
          </Link>
        </div>
      )}
      {drive.error && <Notice tone="bad">{drive.error}</Notice>}
      {(drive.state === "failed" || drive.state === "cancelled") && <p class="muted">{say.kept()}</p>}
      {drive.verdict && <Verdict verdict={drive.verdict} />}
      {drive.warnings.length > 0 && (
        <Notice tone="warning">
          {drive.warnings.map((warning) => (
            <p>{warning}</p>
          ))}
        </Notice>
      )}
      {drive.duplicate_of && (
        <Notice tone="info">
          <Link href={`/drives/${drive.duplicate_of}`}>{say.duplicate()}</Link>
        </Notice>
      )}
      <QualityFigures quality={drive.quality} />
    </div>
  );
}

function Actions({ drive }: { drive: Drive }) {
  const [, navigate] = useLocation();
  const path = `drives/${drive.id}/`;
  const reprocess = (form: Entries) =>
    write("POST", `${path}reprocess/`, { rig: form.number("rig") }).then(closeDialog);
  const askRig = () =>
    openDialog(
      say.reprocess(),
      <Form submit={say.reprocess()} onSubmit={reprocess} onCancel={closeDialog}>
        <p>{say.reprocessText()}</p>
        <RigSelect chosen={drive.rig} />
      </Form>,
    );
  const remove = () => request("DELETE", path).then(() => navigate("/drives", { replace: true }));
  return (
    <div class="row">
      {isActive(drive) && (
        <Button icon={CircleStop} onClick={() => write("POST", `${path}cancel/`)}>
          {say.stop()}
        </Button>
      )}
      {!isActive(drive) && drive.state !== "done" && (
        <Button onClick={() => write("POST", `${path}retry/`)}>{common.retry()}</Button>
      )}
      {!isActive(drive) && (
        <Button icon={RefreshCw} onClick={askRig}>
          {say.reprocess()}
        </Button>
      )}
      <Button
        icon={Trash2}
        look="danger"
        onClick={() => confirmThen(common.delete(), say.deleteText({ name: drive.name }), remove)}
      >
        {common.delete()}
      </Button>
    </div>
  );
}

function Files({ drive: { id, files, size_bytes } }: { drive: Drive }) {
  return (
    <Section card title={say.files()} aside={<span class="small">{fileSize(size_bytes)}</span>}>
      <ul class="entries">
        {files.slice(0, FILES_LISTED).map((file) => (
          <li key={file.id} class="row spread unbroken">
            <a href={linkTo(`drives/${id}/files/${file.id}/`)} download>
              {file.name}
            </a>
            <span class="small">{fileSize(file.size_bytes)}</span>
          </li>
        ))}
        {files.length > FILES_LISTED && <li class="muted">{say.moreFiles({ count: files.length - FILES_LISTED })}</li>}
      </ul>
    </Section>
  );
}

function Runs({ drive }: { drive: Drive }) {
  const runs = useResource<Run[]>(`drives/${drive.id}/runs/`, { pollWhile: () => isActive(drive) });
  return (
    <Section card title={say.log()}>
      <Loaded from={runs}>
        {(all) =>
          all.map((run) => (
            <details key={run.id}>
              <summary>
                {[dateTime(run.created_at), states[run.state](), run.version].filter(Boolean).join(" · ")}
              </summary>
              <pre tabIndex={0}>{run.log || say.emptyLog()}</pre>
            </details>
          ))
        }
      </Loaded>
    </Section>
  );
}
