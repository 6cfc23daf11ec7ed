import { Upload } from "lucide-preact";
import { Link } from "wouter-preact";
import { withQuery } from "../api/client";
import { say } from "../locale/phrases";

export function UploadLink({ stand }: { stand?: number }) {
  return (
    <Link class="button primary" href={withQuery("/upload", { stand })}>
      <Upload /> {say.common.uploadDrive()}
    </Link>
  );
}
