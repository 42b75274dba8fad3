// Chooses vector instructions at run time, so that one binary serves every processor.
#pragma once

#include <cstdlib>
#include <string_view>

namespace pymatch {

enum class Simd { kBaseline, kAvx2, kAvx512 };

// The widest instruction set available. PYMATCH_SIMD=baseline or avx2 narrows it.
inline Simd simd_level() {
#if defined(__x86_64__)
  static const Simd level = [] {
    const char* setting = std::getenv("PYMATCH_SIMD");
    const std::string_view limit = setting != nullptr ? setting : "";
    if (limit == "baseline" || !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) {
      return Simd::kBaseline;
    }
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    return wide && limit != "avx2" ? Simd::kAvx512 : Simd::kAvx2;
  }();
  return level;
#else
  return Simd::kBaseline;
#endif
}

#if defined(__x86_64__)
#define PYMATCH_AVX2 gnu::target("avx2,fma")
#define PYMATCH_AVX512 gnu::target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")

template <class Kernel>
[[PYMATCH_AVX2, gnu::flatten]] auto with_avx2(const Kernel& kernel) {
  return kernel();
}

template <class Kernel>
[[PYMATCH_AVX512, gnu::flatten]] auto with_avx512(const Kernel& kernel) {
  return kernel();
}
#endif

// Compiles `kernel`, and all it calls, once for each instruction set, and runs the widest.
template <class Kernel>
auto vectorised(const Kernel& kernel) {
#if defined(__x86_64__)
  if (simd_level() == Simd::kAvx512) return with_avx512(kernel);
  if (simd_level() == Simd::kAvx2) return with_avx2(kernel);
#endif
  return kernel();
}

}  // namespace pymatch
