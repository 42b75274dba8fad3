// A list of lists in two flat arrays.
#pragma once

#include <cstddef>
#include <numeric>
#include <span>
#include <vector>

namespace pymatch {

template <class T>
struct Ragged {
  std::vector<T> items;
  std::vector<std::size_t> starts{0};

  std::size_t size() const { return starts.size() - 1; }

  std::span<const T> operator[](std::size_t list) const {
    return {items.data() + starts[list], starts[list + 1] - starts[list]};
  }

  std::span<T> operator[](std::size_t list) {
    return {items.data() + starts[list], starts[list + 1] - starts[list]};
  }

  // Ends the list that `items` has been receiving.
  void close() { starts.push_back(items.size()); }

  template <class Range>
  void append(const Range& list) {
    items.insert(items.end(), list.begin(), list.end());
    close();
  }
};

// A stable counting sort: value(i), for each i below `items`, goes to list key(i). A negative key
// leaves the item out.
template <class Key, class Value>
auto group_by(std::size_t items, std::size_t lists, const Key& key, const Value& value) {
  Ragged<decltype(value(items))> result;
  result.starts.assign(lists + 2, 0);
  for (std::size_t i = 0; i < items; ++i) {
    if (const auto list = key(i); list >= 0) ++result.starts[list + 2];
  }
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  result.items.resize(result.starts.back());
  for (std::size_t i = 0; i < items; ++i) {
    if (const auto list = key(i); list >= 0) result.items[result.starts[list + 1]++] = value(i);
  }
  result.starts.pop_back();
  return result;
}

}  // namespace pymatch
