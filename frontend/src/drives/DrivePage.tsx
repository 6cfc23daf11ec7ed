import { CircleStop, Map as MapIcon, RefreshCw, Trash2 } from "lucide-preact";
import { Link, useLocation } from "wouter-preact";
import { isEditor } from "../account/session";
import { linkTo, request, write, writes } from "../api/client";
import { useResource } from "../api/resource";
import type { Drive, Run } from "../api/types";
import { dateTime, dotted, fileSize } from "../locale/format";
import { say } from "../locale/phrases";
import { Page } from "../shell/Page";
import { Button } from "../ui/buttons";
import { Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { Loaded, Notice } from "../ui/feedback";
import { Form, type Entries } from "../ui/forms";
import { isActive, Progress, StateBadge, useEnding } from "./Progress";
import { QualityFigures, VerdictNotice } from "./quality";
import { RigSelect } from "./RigSelect";

const FILES_LISTED = 50;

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
      title={found?.name ?? say.terms.drives()}
      back={["/drives", say.terms.drives()]}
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
          <p class="muted">{say.drivePage.mayLeave()}</p>
        </>
      )}
      {drive.state === "done" && (
        <div class="row spread" role="status">
          <h2>
            {drive.tree_count === null
              ? say.driveStates.done()
              : say.drivePage.treesMeasured({ count: drive.tree_count })}
          </h2>
          <Link class="button primary" href={`/stands/${drive.stand}`}>
            <MapIcon /> {say.drivePage.openMap()}
          </Link>
        </div>
      )}
      {drive.error && <Notice tone="bad">{drive.error}</Notice>}
      {(drive.state === "failed" || drive.state === "cancelled") && <p class="muted">{say.drivePage.filesKept()}</p>}
      {drive.verdict && <VerdictNotice verdict={drive.verdict} />}
      {drive.warnings.length > 0 && (
        <Notice tone="warning">
          {drive.warnings.map((warning) => (
            <p>{warning}</p>
          ))}
        </Notice>
      )}
      {drive.duplicate_of && (
        <Notice tone="info">
          <Link href={`/drives/${drive.duplicate_of}`}>{say.drivePage.duplicate()}</Link>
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
      say.drivePage.reprocess(),
      <Form submit={say.drivePage.reprocess()} onSubmit={reprocess} onCancel={closeDialog}>
        <p>{say.drivePage.reprocessText()}</p>
        <RigSelect chosen={drive.rig} />
      </Form>,
    );
  const remove = () => request("DELETE", path).then(() => navigate("/drives", { replace: true }));
  return (
    <div class="row">
      {isActive(drive) && (
        <Button icon={CircleStop} onClick={() => write("POST", `${path}cancel/`)}>
          {say.drivePage.cancelRun()}
        </Button>
      )}
      {!isActive(drive) && drive.state !== "done" && (
        <Button onClick={() => write("POST", `${path}retry/`)}>{say.common.retry()}</Button>
      )}
      {!isActive(drive) && (
        <Button icon={RefreshCw} onClick={askRig}>
          {say.drivePage.reprocess()}
        </Button>
      )}
      <Button
        icon={Trash2}
        look="danger"
        onClick={() => confirmThen(say.common.delete(), say.drivePage.deleteQuestion({ name: drive.name }), remove)}
      >
        {say.common.delete()}
      </Button>
    </div>
  );
}

function Files({ drive: { id, files, size_bytes } }: { drive: Drive }) {
  return (
    <Section card title={say.drivePage.files()} aside={<span class="small">{fileSize(size_bytes)}</span>}>
      <ul class="entries">
        {files.slice(0, FILES_LISTED).map((file) => (
          <li key={file.id} class="row spread unbroken">
            <a href={linkTo(`drives/${id}/files/${file.id}/`)} download>
              {file.name}
            </a>
            <span class="small">{fileSize(file.size_bytes)}</span>
          </li>
        ))}
        {files.length > FILES_LISTED && (
          <li class="muted">{say.drivePage.moreFiles({ count: files.length - FILES_LISTED })}</li>
        )}
      </ul>
    </Section>
  );
}

function Runs({ drive }: { drive: Drive }) {
  const runs = useResource<Run[]>(`drives/${drive.id}/runs/`, { pollWhile: () => isActive(drive) });
  return (
    <Section card title={say.drivePage.runLog()}>
      <Loaded from={runs}>
        {(all) =>
          all.map((run) => (
            <details key={run.id}>
              <summary>{dotted([dateTime(run.created_at), say.driveStates[run.state](), run.version])}</summary>
              <pre tabIndex={0}>{run.log || say.drivePage.runLogEmpty()}</pre>
            </details>
          ))
        }
      </Loaded>
    </Section>
  );
}
