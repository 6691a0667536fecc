package dev.jfuser.emulator;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Single instructions on their corner cases. */
class InstructionTest {
  private final Rig rig = new Rig();

  @AfterEach
  void close() {
    rig.close();
  }

  @ParameterizedTest(name = "{0}")
  @CsvSource(
      delimiter = '=',
      textBlock =
          """
          add.sat.s32 %r0, 0x7fffffff, 5                          = 7fffffff
          mul.hi.u32 %r0, -1, -1                                  = fffffffe
          mul.hi.s32 %r0, -2, 3                                   = ffffffff
          mul.hi.u64 %d0, -1, 16                                  = f
          mul.wide.u32 %d0, -1, -1                                = fffffffe00000001
          mad.wide.s32 %d0, -1, 4, 1                              = fffffffffffffffd
          div.s32 %r0, -7, 2                                      = fffffffd
          div.u64 %d0, -1, 2                                      = 7fffffffffffffff
          rem.s32 %r0, -7, 2                                      = ffffffff
          add.s32 %r1, -1, 7; shr.u32 %r0, %r1, 1                 = 3
          min.u32 %r0, -1, 3                                      = 3
          min.s32 %r0, -1, 3                                      = ffffffff
          add.cc.u32 %r1, -1, 1; addc.cc.u32 %r1, 5, -1; addc.u32 %r0, 0, 0 = 1
          sub.cc.u32 %r1, 0, 1; subc.cc.u32 %r1, 4, 4; subc.u32 %r0, 9, 0   = 8
          sub.cc.u32 %r1, 5, 3; addc.u32 %r0, 0, 0                = 1
          sub.cc.u32 %r1, 3, 5; addc.u32 %r0, 0, 0                = 0
          cvt.rna.tf32.f32 %r0, 0f3F801000                        = 3f802000
          cvt.rna.tf32.f32 %r0, 0fBF800FFF                        = bf800000
          shl.b32 %r0, 1, 32                                      = 0
          shl.b64 %d0, 1, 64                                      = 0
          shr.s32 %r0, 0x80000000, 70                             = ffffffff
          shf.l.wrap.b32 %r0, 0x80000000, 1, 33                   = 3
          shf.r.clamp.b32 %r0, 1, 7, 40                           = 7
          bfe.s32 %r0, 0x0f00, 8, 4                               = ffffffff
          bfe.u32 %r0, 0xf0000000, 28, 8                          = f
          dp4a.s32.s32 %r0, 0x0102ff04, 0xfe030205, 1             = 17
          dp4a.u32.s32 %r0, 0xff000000, 0xff000000, 0             = ffffff01
          dp2a.lo.s32.u32 %r0, 0xffff0100, 0x0909ff02, 0          = 101
          dp2a.hi.u32.u32 %r0, 0xffff0100, 0x01020909, 1          = 10200
          bfi.b32 %r0, 0xff, 0x1000, 4, 4                         = 10f0
          prmt.b32 %r0, 0x03028100, 0x07060504, 0x9170            = ff810700
          lop3.b32 %r0, 0xf0, 0xcc, 0xaa, 0x96                    = 96
          clz.b32 %r0, 0                                          = 20
          popc.b32 %r0, -1                                        = 20
          brev.b32 %r0, 1                                         = 80000000
          bfind.s32 %r0, -5                                       = 2
          szext.clamp.s32 %r0, 0x80, 8                            = ffffff80
          cvt.s32.s8 %r0, 0x180                                   = ffffff80
          cvt.sat.u8.s32 %r0, 300                                 = ff
          cvt.sat.s32.u64 %r0, -1                                 = 7fffffff
          cvt.rzi.s32.f32 %r0, 0f7fc00000                         = 0
          cvt.rzi.s64.f32 %d0, 0f7fc00000                         = 8000000000000000
          cvt.rzi.u32.f32 %r0, -3.5                               = 0
          cvt.rzi.u64.f32 %d0, 0f7f800000                         = ffffffffffffffff
          cvt.rni.s32.f32 %r0, 2.5                                = 2
          cvt.rn.f32.s64 %r0, 0x4000004000000001                  = 5e800001
          cvt.rz.f32.u32 %r0, -1                                  = 4f7fffff
          cvt.rn.f64.u64 %d0, -1                                  = 43f0000000000000
          cvt.rn.f16.f32 %r0, 65520.0                             = 7c00
          cvt.rz.f16.f32 %r0, 70000.0                             = 7bff
          cvt.rn.f16.f64 %r0, 0d3ff0020000000001                  = 3c01
          cvt.rn.f16.f32 %r0, 0f33c00000                          = 2
          cvt.rn.bf16.f32 %r0, 0f3f818000                         = 3f82
          cvt.rn.bf16x2.f32 %r0, 1.0, -2.0                        = 3f80c000
          cvt.f32.f16 %r0, 1                                      = 33800000
          cvt.sat.f32.f32 %r0, 0f7fc00000                         = 0
          add.f32 %r0, 0f7f800000, 0fff800000                     = 7fffffff
          add.ftz.f32 %r0, 0f00000001, 0f00000001                 = 0
          add.rp.f32 %r0, 1.0, 0f00000001                         = 3f800001
          sub.rm.f32 %r0, 1.0, 1.0                                = 80000000
          mul.rm.f32 %r0, 0.0, 1.0                                = 0
          mul.rz.f32 %r0, 0f7f000000, 4.0                         = 7f7fffff
          mul.rp.f64 %d0, 0d0000000000000001, 0.25                = 1
          add.rz.f64 %d0, 1.0, 0d8000000000000001                 = 3fefffffffffffff
          fma.rn.f32 %r0, 0f3f800001, 0f3f800001, 0fbf800002      = 28800000
          fma.rn.f16x2 %r0, 0x40003c00, 0x40004200, 0x3c003c00    = 45004400
          div.rz.f32 %r0, 1.0, 3.0                                = 3eaaaaaa
          div.rp.f64 %d0, 1.0, 3.0                                = 3fd5555555555556
          div.approx.f32 %r0, 8.0, 0f7f000000                     = 0
          sqrt.rp.f32 %r0, 2.0                                    = 3fb504f4
          rcp.approx.ftz.f64 %d0, 3.0                             = 3fd5555500000000
          max.f32 %r0, 0f7fc00000, 1.0                            = 3f800000
          max.NaN.f32 %r0, 0f7fc00000, 1.0                        = 7fffffff
          min.f32 %r0, 0.0, -0.0                                  = 80000000
          copysign.f32 %r0, -1.0, 2.0                             = c0000000
          set.ltu.u32.f32 %r0, 0f7fc00000, 1.0                    = ffffffff
          set.ne.u32.f32 %r0, 0f7fc00000, 1.0                     = 0
          setp.lo.u32 %p0|%p1, -1, 0; selp.b32 %r0, 4, 5, %p1     = 4
          testp.subnormal.f32 %p0, 0f00000001; selp.b32 %r0, 4, 5, %p0 = 4
          mov.b32 %r0, 1; { .reg.b32 %r0; mov.b32 %r0, 2; }       = 1
          mov.b64 {_, %r0}, 0x1234567800000001                    = 12345678
          st.shared.u8 [tile+3], 0x80; ld.shared.s8 %r0, [tile+3] = ffffff80
          """)
  void computes(String instructions, String expected) {
    boolean wide = instructions.contains("%d0");
    long out = rig.upload(0);
    rig.succeeds(
        rig.run(
            instructions
                + (wide ? "; st.global.u64 [%base], %d0;" : "; st.global.u32 [%base], %r0;"),
            1,
            out));
    assertThat(Long.toHexString(rig.longs(out, 1)[0])).isEqualTo(expected);
  }
}
