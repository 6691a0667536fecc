package dev.jfuser.emulator.internal.machine;

/** A state space, and the window through which generic addresses reach it. */
enum StateSpace {
  GENERIC(0),
  GLOBAL(0),
  SHARED(1L << 52),
  LOCAL(2L << 52),
  PARAM(3L << 52);

  final long window;

  StateSpace(long window) {
    this.window = window;
  }

  /** The space that an instruction's modifiers name. Constants live in global memory. */
  static StateSpace take(Site site) {
    return switch (site.takeAny(
        "global",
        "const",
        "shared",
        "shared::cta",
        "shared::cluster",
        "local",
        "param",
        "param::entry",
        "param::func")) {
      case "" -> GENERIC;
      case "global", "const" -> GLOBAL;
      case "local" -> LOCAL;
      case "shared", "shared::cta", "shared::cluster" -> SHARED;
      default -> PARAM;
    };
  }

  /** The space that a generic address points into. */
  static StateSpace of(long address) {
    long window = address & -(1L << 32);
    return window == SHARED.window
        ? SHARED
        : window == LOCAL.window ? LOCAL : window == PARAM.window ? PARAM : GLOBAL;
  }
}
