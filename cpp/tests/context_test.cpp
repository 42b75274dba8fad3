#include "common/context.hpp"

#include <algorithm>

#include "tests/support.hpp"

using namespace pymatch;

template <class Exception, class Task>
bool throws(const Task& task) {
  try {
    task();
  } catch (const Exception&) {
    return true;
  }
  return false;
}

int main() {
  std::vector<int> visits(1000);
  Context(4).for_each(visits.size(), [&](std::size_t item, int) { ++visits[item]; });
  CHECK(std::ranges::count(visits, 1) == 1000);

  CHECK(throws<LimitExceeded>([] {
    Context(4).for_each(100, [](std::size_t item, int) {
      if (item == 50) throw LimitExceeded("limit");
    });
  }));

  const Context stopping(4, [](double) { return false; });
  CHECK(throws<Interrupted>([&] {
    stopping.for_each(4, [&](std::size_t, int) {
      for (;;) stopping.check();
    });
  }));
}
