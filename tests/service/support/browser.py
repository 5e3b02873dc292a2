"""What the tests in Chromium share."""

from playwright.sync_api import expect

from tests.service.support.harness import wait_for

expect.set_options(timeout=30_000)

# What is wrong with a page's looks: text under WCAG's 4.5 to 1 or too small, overflow, and a field
# with no label.
FLAWS = """() => {
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const light = (colours) => {
    for (const colour of colours) { canvas.fillStyle = colour; canvas.fillRect(0, 0, 1, 1); }
    const pixel = [...canvas.getImageData(0, 0, 1, 1).data];
    const [r, g, b] = pixel.map((v) => ((v / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (one) =>
    one ? [...behind(one.parentElement), getComputedStyle(one).backgroundColor] : [];
  const flaws = [], seen = new Set();
  for (const one of document.querySelectorAll("body *")) {
    const hasText = one.placeholder ||
      [...one.childNodes].some((node) => node.nodeType == 3 && node.data.trim());
    if (!hasText || !one.checkVisibility() || one.tagName == "title") continue;
    const style = getComputedStyle(one, one.placeholder && "::placeholder");
    const colours = [...behind(one), one.tagName == "text" ? style.fill : style.color];
    if (one.getBoundingClientRect().height < 11) flaws.push(`too small: ${one.outerHTML}`);
    if (seen.has(String(colours))) continue;
    seen.add(String(colours));
    const ratio = light(colours) / light(behind(one));
    if (Math.max(ratio, 1 / ratio) < 4.5) flaws.push(`faint (${ratio}): ${one.outerHTML}`);
  }
  if (document.documentElement.scrollWidth > innerWidth) flaws.push("wider than the screen");
  for (const one of document.querySelectorAll("input:not([type=hidden]), select, textarea"))
    if (!one.labels.length) flaws.push(`no label: ${one.name}`);
  return flaws;
}"""
DROP = """(bytes) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], "dropped.edi"));
  const drop = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  document.body.dispatchEvent(drop);
}"""


def expect_status(page, status):
    """Chromium logs a page's own error status."""
    wait_for(lambda: page.title() and page.errors)
    assert f"status of {status}" in page.errors.pop()


def looks(page):
    found = {}
    for scheme, width in ("light", 1280), ("dark", 1280), ("light", 360), ("dark", 360):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 800})
        found |= dict.fromkeys(page.evaluate(FLAWS), (scheme, width))
    return found


def press(page, name, role="button"):
    """By keyboard alone, with the focus in sight."""
    target = page.get_by_role(role, name=name, exact=True).first
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("one => one == document.activeElement"):
            break
    expect(target).to_have_css("outline-style", "solid")
    with page.expect_navigation():
        page.keyboard.press("Enter")
