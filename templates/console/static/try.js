// "Try a file": dropping, which of a file and a text counts, and copying a result.
const form = document.getElementById("try");
const { file, text } = form.elements;

// Back and Reload then ask for the empty page, and do not send the form again.
history.replaceState(null, "", location.href);

function say(words) {
  document.querySelector("[role=alert]")?.remove();
  const notice = Object.assign(document.createElement("p"), { className: "notice", textContent: words });
  notice.setAttribute("role", "alert");
  form.before(notice);
}

// The last one given counts. After Back, the browser has put the earlier file in its field again.
text.addEventListener("input", () => (file.value = ""));

form.addEventListener("submit", (event) => {
  const [chosen, ...others] = file.files;
  const size = chosen ? chosen.size : new Blob([text.value]).size;
  const most = Number(form.dataset.mostBytes);
  if (others.length) {
    say(`Not tried: these are ${file.files.length} files. Try one at a time, or zip them.`);
  } else if (size > most) {
    say(`Not tried: ${chosen?.name ?? "the text"} has ${size} bytes, and max_upload is ${most}. Zip it, or raise that setting.`);
  } else {
    return;
  }
  event.preventDefault();
  file.value = "";
});

// What a new file replaces need not travel with it.
form.addEventListener("formdata", ({ formData }) => {
  if (file.files.length) ["text", "kept"].forEach((name) => formData.delete(name));
});

// A file that is dropped anywhere on the page is translated at once.
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  if (event.dataTransfer.files.length) {
    event.preventDefault();
    file.files = event.dataTransfer.files;
    form.requestSubmit();
  }
});

function textOf(link) {
  const latin1 = atob(link.href.split(",")[1]);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(Uint8Array.from(latin1, (one) => one.charCodeAt(0)));
  } catch {
    return latin1;
  }
}

for (const button of document.querySelectorAll(".copy")) {
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(textOf(button.parentElement.querySelector("a")));
      button.textContent = "Copied";
    } catch {
      button.textContent = "Not copied: download it";
    }
  });
}
