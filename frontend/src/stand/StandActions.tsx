import { Download, FileText, Ruler, Settings, Share2, Upload, type LucideIcon } from "lucide-preact";
import { Link } from "wouter-preact";
import { isCompany } from "../account/session";
import { linkTo } from "../api/client";
import { say } from "../locale/phrases";
import { language, units } from "../locale/preferences";
import { Button } from "../ui/buttons";
import { openDialog } from "../ui/dialog";
import { Exports } from "./Exports";
import { ShareLinks } from "./ShareLinks";
import type { View } from "./view";

export function ReportLink({ view }: { view: View }) {
  const { drive, as_of } = view.params;
  const href = linkTo(`stands/${view.stand.id}/report.html`, {
    drive,
    as_of,
    lang: language.value,
    units: units.value,
  });
  return (
    <a class="button primary" href={href} target="_blank">
      <FileText /> {say.standPage.report()}
    </a>
  );
}

export function StandActions({ view }: { view: View }) {
  const { stand } = view;
  if (!stand.summary && !stand.can_edit) return null;
  const link = (href: string, name: string, Icon: LucideIcon) => (
    <Link class="button" href={href}>
      <Icon /> {name}
    </Link>
  );
  return (
    <div class={stand.can_edit ? "toolbar" : "row actions"}>
      {stand.summary && (
        <Button icon={Download} onClick={() => openDialog(say.standPage.export(), <Exports view={view} />)}>
          {say.standPage.export()}
        </Button>
      )}
      {stand.can_edit && (
        <Button icon={Share2} onClick={() => openDialog(say.standPage.share(), <ShareLinks stand={stand} />)}>
          {say.standPage.share()}
        </Button>
      )}
      {stand.summary && isCompany.value && link(`/stands/${stand.id}/accuracy`, say.accuracy.title(), Ruler)}
      {stand.can_edit && link(`/upload?stand=${stand.id}`, say.common.upload(), Upload)}
      {stand.can_edit && link(`/stands/${stand.id}/settings`, say.common.settings(), Settings)}
    </div>
  );
}
