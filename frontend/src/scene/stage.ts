import {
  Box3,
  DirectionalLight,
  HemisphereLight,
  Mesh,
  PerspectiveCamera,
  Raycaster,
  Scene,
  Sphere,
  Vector2,
  WebGLRenderer,
  type Group,
  type Material,
} from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";
import { widthUnderPanel } from "../map/panel";

const KEY_TURN = 0.12; // radians to a press
const CLICK_PX = 4; // a pointer that moved farther was turning the view

/** Camera, light and controls around one group of objects, with z up. */
export class Stage {
  private readonly renderer: WebGLRenderer;
  private readonly scene = new Scene();
  private readonly camera = new PerspectiveCamera(35, 1, 0.5, 20_000);
  private readonly sun = new DirectionalLight("#fff6e0", 1.7);
  private readonly controls: OrbitControls;
  private readonly sizes = new ResizeObserver(() => this.resize());
  private shown?: Group;
  private pendingDraw = 0;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    onPick: (tree: number | undefined) => void,
  ) {
    this.renderer = new WebGLRenderer({ canvas, antialias: true, alpha: true });
    this.renderer.setPixelRatio(Math.min(devicePixelRatio, 2));
    this.camera.up.set(0, 0, 1);
    const sky = new HemisphereLight("#ffffff", "#8d9878", 1.9);
    sky.position.set(0, 0, 1);
    this.scene.add(sky, this.sun, this.sun.target);
    // The sun and the trees stay put while the view turns, so shadows are cast once for each forest.
    Object.assign(this.renderer.shadowMap, { enabled: true, autoUpdate: false });
    this.sun.castShadow = true;
    this.sun.shadow.mapSize.setScalar(2048);

    this.controls = new OrbitControls(this.camera, canvas);
    Object.assign(this.controls, { maxPolarAngle: Math.PI / 2, screenSpacePanning: false, zoomToCursor: true });
    this.controls.addEventListener("change", () => this.draw());
    this.sizes.observe(canvas);

    const pressed = new Vector2();
    canvas.onpointerdown = (event) => pressed.set(event.offsetX, event.offsetY);
    canvas.onclick = ({ offsetX, offsetY }) => {
      const moved = pressed.distanceTo(new Vector2(offsetX, offsetY));
      if (moved < CLICK_PX) onPick(this.treeAt(offsetX, offsetY));
    };
    canvas.onkeydown = (event) => this.steer(event.key);
  }

  show(forest: Group) {
    const extent = new Box3().setFromObject(forest).getBoundingSphere(new Sphere());
    if (this.shown) this.clear();
    else this.aimAt(extent);
    this.light(extent);
    this.shown = forest;
    this.scene.add(forest);
    this.draw();
  }

  dispose() {
    cancelAnimationFrame(this.pendingDraw);
    this.sizes.disconnect();
    this.controls.dispose();
    this.clear();
    this.renderer.dispose();
  }

  private clear() {
    if (!this.shown) return;
    this.shown.removeFromParent();
    for (const mesh of this.shown.children as Mesh[]) {
      mesh.geometry.dispose();
      (mesh.material as Material).dispose();
    }
  }

  private light({ center, radius }: Sphere) {
    this.sun.position
      .set(-0.5, -0.3, 0.8)
      .multiplyScalar(2 * radius)
      .add(center);
    this.sun.target.position.copy(center);
    Object.assign(this.sun.shadow.camera, {
      left: -radius,
      right: radius,
      top: radius,
      bottom: -radius,
      far: 4 * radius,
    }).updateProjectionMatrix();
    this.renderer.shadowMap.needsUpdate = true;
  }

  private aimAt({ center, radius }: Sphere) {
    const freeWidth = this.canvas.clientWidth - widthUnderPanel(this.canvas);
    const narrowness = Math.max(1, (1.25 * this.canvas.clientHeight) / freeWidth);
    this.controls.target.copy(center);
    this.camera.position
      .set(0.35, -0.8, 0.5)
      .multiplyScalar(2.25 * narrowness * Math.max(radius, 10))
      .add(center);
    this.controls.update();
  }

  private resize() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    this.renderer.setSize(width, height, false);
    this.camera.setViewOffset(width, height, -widthUnderPanel(this.canvas) / 2, 0, width, height);
    this.draw();
  }

  private draw() {
    cancelAnimationFrame(this.pendingDraw);
    this.pendingDraw = requestAnimationFrame(() => {
      this.renderer.render(this.scene, this.camera);
      this.canvas.dataset.trees = String(this.shown?.userData.trees ?? 0);
    });
  }

  private steer(key: string) {
    const moves: Record<string, () => void> = {
      ArrowLeft: () => this.controls.rotateLeft(KEY_TURN),
      ArrowRight: () => this.controls.rotateLeft(-KEY_TURN),
      ArrowUp: () => this.controls.rotateUp(KEY_TURN),
      ArrowDown: () => this.controls.rotateUp(-KEY_TURN),
      "+": () => this.controls.dollyIn(0.8),
      "-": () => this.controls.dollyOut(0.8),
    };
    moves[key]?.();
  }

  private treeAt(x: number, y: number): number | undefined {
    const ray = new Raycaster();
    ray.setFromCamera(
      new Vector2((2 * x) / this.canvas.clientWidth - 1, 1 - (2 * y) / this.canvas.clientHeight),
      this.camera,
    );
    const hit = ray.intersectObjects(this.shown?.children.filter((mesh) => mesh.userData.ids) ?? [])[0];
    return hit?.object.userData.ids[hit.instanceId as number];
  }
}
