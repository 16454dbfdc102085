// Opens an exported page in headless Chromium, at a phone's size, and uses it. Prints what happened as JSON.
// usage: open_page.js PAGE SCREENSHOT
const { execFileSync } = require("child_process");
const { pathToFileURL } = require("url");
const { chromium } = require("playwright-core");

(async () => {
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"]).toString().trim();
  const browser = await chromium.launch({ executablePath, args: ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"] });
  const page = await browser.newPage({ viewport: { width: 420, height: 760 }, hasTouch: true, offline: true });
  const address = pathToFileURL(process.argv[2]).href;
  const found = { requests: [], errors: [] };
  page.on("request", (request) => request.url() === address || request.url().startsWith("data:") || found.requests.push(request.url()));
  page.on("pageerror", (error) => found.errors.push(error.message));
  page.on("console", (message) => message.type() === "error" && found.errors.push(message.text()));
  await page.goto(address);
  await page.getByText("Drag to turn").waitFor();
  await page.screenshot({ path: process.argv[3] });

  await page.tap("#top");
  await page.tap("#measure");
  const { x, y } = await page.locator("#marks").boundingBox();
  for (const point of [[3.6, 2.9, 0.76], [4.6, 2.9, 0.76]]) {
    const place = await page.evaluate((point) => project(point), point);
    await page.touchscreen.tap(x + place[0], y + place[1]);
  }
  found.distance = await page.textContent("#status");
  await page.tap("#show-plan");
  found.planWidth = await page.evaluate(() => element("sheet").naturalWidth);
  found.images = await page.locator("img").count();
  found.labels = await page.evaluate(() => scan.measurements.map((each) => each.label));
  await browser.close();
  console.log(JSON.stringify(found));
})();
