import "@fontsource-variable/inter";
import { render } from "preact";
import "./styles/base.css";
import "./styles/controls.css";
import "./styles/data.css";
import "./styles/surfaces.css";
import { App } from "./shell/App";

render(<App />, document.getElementById("app") as HTMLElement);
