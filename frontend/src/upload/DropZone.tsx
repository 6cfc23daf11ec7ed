import { CloudUpload, X } from "lucide-preact";
import { useRef, useState } from "preact/hooks";
import { fileSize } from "../locale/format";
import { say } from "../locale/phrases";
import { Button } from "../ui/buttons";
import { attempt } from "../ui/toast";
import { fromDrop, fromInput, totalSize, type Chosen } from "./files";
import "./upload.css";

const LISTED = 6;

export function DropZone({ files, onChange }: { files: Chosen[]; onChange: (files: Chosen[]) => void }) {
  const [over, setOver] = useState(false);
  const loose = useRef<HTMLInputElement>(null);
  const folder = useRef<HTMLInputElement>(null);
  const add = (more: Chosen[]) => {
    const byPath = new Map([...files, ...more].map((chosen) => [chosen.path, chosen]));
    onChange([...byPath.values()]);
  };
  const take = (event: Event) => {
    const input = event.currentTarget as HTMLInputElement;
    add(fromInput(input.files));
    input.value = "";
  };
  const drag = (event: DragEvent) => {
    event.preventDefault();
    setOver(event.type === "dragover");
    if (event.type === "drop") void attempt(async () => add(await fromDrop(event.dataTransfer)));
  };
  return (
    <>
      <div class={over ? "empty drop over" : "empty drop"} onDragOver={drag} onDragLeave={drag} onDrop={drag}>
        <CloudUpload />
        <h2>{say.upload.dropHere()}</h2>
        <p>{say.upload.dropHereText()}</p>
        <div class="row">
          <Button onClick={() => loose.current?.click()}>{say.upload.chooseFiles()}</Button>
          <Button onClick={() => folder.current?.click()}>{say.upload.chooseFolder()}</Button>
        </div>
        <input ref={loose} type="file" multiple hidden onChange={take} />
        <input ref={folder} type="file" hidden onChange={take} {...{ webkitdirectory: true }} />
      </div>
      {files.length > 0 && (
        <div>
          <div class="row spread">
            <strong>{say.upload.filesChosen({ count: files.length, size: fileSize(totalSize(files)) })}</strong>
            <button type="button" class="link" onClick={() => onChange([])}>
              {say.upload.clearFiles()}
            </button>
          </div>
          <ul class="entries">
            {files.slice(0, LISTED).map((chosen) => (
              <li key={chosen.path} class="row unbroken file">
                <span class="grow">{chosen.path}</span>
                <span class="small">{fileSize(chosen.file.size)}</span>
                <Button
                  icon={X}
                  look="quiet"
                  label={say.upload.leaveOut({ name: chosen.path })}
                  onClick={() => onChange(files.filter((other) => other !== chosen))}
                />
              </li>
            ))}
            {files.length > LISTED && <li>…</li>}
          </ul>
        </div>
      )}
    </>
  );
}
