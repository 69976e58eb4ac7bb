// Conveniences. Every page works without them.

const each = (selector, act) => document.querySelectorAll(selector).forEach(act);

each("[data-print]", (button) => button.addEventListener("click", () => print()));

// data-when="field=a b" shows a part of a form only while that field has one of those values.
each("[data-when]", (part) => {
  const [name, values] = part.dataset.when.split("=");
  const field = part.form.elements[name];
  const follow = () => (part.hidden = part.disabled = !values.split(" ").includes(field.value));
  field.addEventListener("change", follow);
  follow();
});

each("[data-own-zone]", (field) => (field.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone));

// A second click would post a cost twice.
each("form[method=post]", (form) => {
  form.addEventListener("submit", (event) => {
    const question = form.dataset.confirm;
    if (form.ariaBusy || (question && !confirm(question))) event.preventDefault();
    else form.ariaBusy = "true";
  });
  addEventListener("pageshow", () => (form.ariaBusy = null));
});

each("[data-refresh]", (part) => {
  setInterval(async () => {
    if (document.hidden) return;
    const answer = await fetch(part.dataset.refresh, { redirect: "error" }).catch(() => null);
    part.classList.toggle("lost", !answer?.ok);
    if (answer?.ok) part.innerHTML = await answer.text();
  }, 10_000);
});
