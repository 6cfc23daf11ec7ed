import { Merge, Pencil, Trash2 } from "lucide-preact";
import { common } from "../locale/common";
import { phrases } from "../locale/phrases";
import { look, type View } from "../stand/view";
import { Button } from "../ui/buttons";
import { changeTrees, correcting, mergeTrees, removeTrees } from "./actions";

const say = phrases({
  picked: [
    "{count} tree selected|{count} trees selected",
    "{count} puu valittu|{count} puuta valittu",
    "{count} träd markerat|{count} träd markerade",
  ],
  hint: [
    "Click trees on the map to add them.",
    "Lisää puita napsauttamalla niitä kartalla.",
    "Klicka på träd på kartan för att lägga till dem.",
  ],
});

/** What can be done with the trees that have been picked one by one. */
export function Picked({ view }: { view: View }) {
  const trees = view.picked;
  return (
    <div class="picked stack tight">
      <div class="row spread">
        <strong>{say.picked({ count: trees.length })}</strong>
        <button class="link" onClick={() => look({ picked: null })}>
          {common.cancel()}
        </button>
      </div>
      <p class="small">{say.hint()}</p>
      <div class="row actions">
        <Button icon={Pencil} onClick={() => changeTrees(view, trees)}>
          {correcting.correct()}
        </Button>
        <Button icon={Merge} disabled={trees.length < 2} onClick={() => mergeTrees(view, trees)}>
          {correcting.merge()}
        </Button>
        <Button icon={Trash2} look="danger" onClick={() => removeTrees(view, trees)}>
          {correcting.remove()}
        </Button>
      </div>
    </div>
  );
}
