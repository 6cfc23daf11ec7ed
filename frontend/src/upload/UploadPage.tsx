import { useState } from "preact/hooks";
import { useLocation, useSearchParams } from "wouter-preact";
import { write } from "../api/client";
import { ALL_STANDS, useList, useResource } from "../api/resource";
import type { Stand, Usage } from "../api/types";
import { RigSelect } from "../drives/RigSelect";
import { duration, fileSize } from "../locale/format";
import { say } from "../locale/phrases";
import { speciesOptions } from "../locale/species";
import { Page } from "../shell/Page";
import { Button } from "../ui/buttons";
import { Loaded, Notice } from "../ui/feedback";
import { Field, Form, Select, type Entries, type Option } from "../ui/forms";
import { toast } from "../ui/toast";
import { DropZone } from "./DropZone";
import { totalSize, type Chosen } from "./files";
import { discard, send, unfinished } from "./sending";
import { transfer, type Transfer } from "./state";

export function UploadPage() {
  const stands = useList<Stand>(ALL_STANDS);
  const usage = useResource<Usage>("usage/").data;
  const room = usage?.quota_bytes
    ? say.upload.quotaUsed({ used: fileSize(usage.used_bytes), quota: fileSize(usage.quota_bytes) })
    : undefined;
  return (
    <Page narrow title={say.common.uploadDrive()} note={room}>
      {transfer.value && <Sending transfer={transfer.value} />}
      <div hidden={Boolean(transfer.value)}>
        <Loaded from={stands}>{(all) => <UploadForm stands={all} usage={usage} />}</Loaded>
      </div>
    </Page>
  );
}

async function createStand(form: Entries): Promise<number> {
  const stand = await write<Stand>("POST", "stands/", { name: form.text("stand_name"), species: form.text("species") });
  return stand.id;
}

function UploadForm({ stands, usage }: { stands: Stand[]; usage?: Usage }) {
  const [query] = useSearchParams();
  const [, navigate] = useLocation();
  const [earlier, setEarlier] = useState(unfinished);
  const [files, setFiles] = useState<Chosen[]>([]);
  const wanted = query.get("stand") ?? String(earlier?.stand);
  const [stand, setStand] = useState(stands.some(({ id }) => String(id) === wanted) ? wanted : "");
  const tooLarge = usage && files.find(({ file }) => file.size > usage.max_file_bytes);

  const upload = async (form: Entries) => {
    const id = stand ? Number(stand) : await createStand(form);
    setStand(String(id));
    const watching = () => location.pathname === "/upload";
    try {
      const drive = await send(files, { stand: id, name: form.text("name"), rig: form.number("rig") });
      if (drive && watching()) navigate(`/drives/${drive.id}`);
      else if (drive) toast(say.upload.finished({ name: drive.name }));
    } catch (error) {
      if (!watching()) toast((error as Error).message);
      throw error;
    } finally {
      setEarlier(unfinished());
    }
  };

  return (
    <div class="card stack">
      {earlier && (
        <Notice tone="info" title={say.upload.unfinished()}>
          {say.upload.unfinishedText({
            files: earlier.paths.slice(0, 3).join(", ") + (earlier.paths.length > 3 ? "…" : ""),
          })}
          <button class="link" onClick={() => discard().then(() => setEarlier(null))}>
            {say.upload.discardUnfinished()}
          </button>
        </Notice>
      )}
      <Form submit={say.upload.start()} onSubmit={upload} disabled={totalSize(files) === 0 || Boolean(tooLarge)}>
        <DropZone files={files} onChange={setFiles} />
        {tooLarge && (
          <Notice tone="bad">
            {say.upload.tooLarge({ name: tooLarge.path, limit: fileSize(usage.max_file_bytes) })}
          </Notice>
        )}
        <div class="columns halves">
          <Select
            label={say.terms.stand()}
            options={[["", say.upload.newStand()], ...stands.map(({ id, name }): Option => [String(id), name])]}
            value={stand}
            onChange={setStand}
          />
          {!stand && <Field label={say.upload.standName()} name="stand_name" required maxLength={200} />}
          {!stand && <Select label={say.terms.mainSpecies()} name="species" options={speciesOptions()} />}
          <Field label={say.upload.driveName()} name="name" defaultValue={earlier?.name} maxLength={200} />
          <RigSelect chosen={earlier?.rig} />
        </div>
      </Form>
    </div>
  );
}

function Sending({ transfer: { sent, total, stalled, secondsLeft, stop } }: { transfer: Transfer }) {
  return (
    <div class="card stack">
      <div class="row spread">
        <h2>{say.upload.sending()}</h2>
        <Button onClick={stop}>{say.upload.pause()}</Button>
      </div>
      <progress aria-label={say.upload.sending()} value={sent} max={total} />
      <p class="muted">
        {say.upload.amountSent({ sent: fileSize(sent), total: fileSize(total) })}
        {secondsLeft !== null && !stalled && ` · ${say.common.timeLeft({ time: duration(secondsLeft) })}`}
      </p>
      {stalled && <Notice tone="warning">{say.upload.stalled()}</Notice>}
    </div>
  );
}
