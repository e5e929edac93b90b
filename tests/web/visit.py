"""A browser tab, with a record of what went wrong in it and what it asked for."""

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "color_scheme": "dark"}


class Visit:
    def __init__(self, page, url):
        self.page, self.thrown, self.console, self.requests = page, [], [], []
        page.on("pageerror", lambda error: self.thrown.append(error))
        page.on("console", lambda message: self.console.append(message.text))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(url)

    def wait_for(self, heading):
        """Until the page shows this heading and takes input again."""
        ready = self.page.locator("main:not([aria-busy=true])")
        ready.get_by_role("heading", name=heading).first.wait_for()

    def question(self, number):
        """The names on its cards."""
        self.wait_for(f"Question {number} of")
        return self.texts(".option h3")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def in_view(self, selector):
        """Whether all of these can be seen without scrolling."""
        lowest = "all => Math.max(...all.map(each => each.getBoundingClientRect().bottom + scrollY))"
        return 0 < self.page.eval_on_selector_all(selector, lowest) <= self.page.viewport_size["height"]

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def fits(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
