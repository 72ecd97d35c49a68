#include "caputo/caputo.h"
#include "caputo/collocation.h"
#include "driver/steppers.h"
#include "ordinary/dop853.h"
#include "ordinary/radau.h"
#include "ordinary/radau_lanes.h"
#include "ordinary/taylor.h"

#define STEPPERS(width)                                                               \
    if (flow->lanes == width) {                                                       \
        static const cg_steppers table = {{[CG_TAYLOR] = cg_taylor_##width,           \
                                           [CG_DOP853] = cg_dop853,                   \
                                           [CG_RADAU] = cg_radau,                     \
                                           [CG_COLLOCATION] = cg_collocation_##width, \
                                           [CG_PECE] = cg_caputo_##width,             \
                                           [CG_TRAPEZOID] = cg_caputo_##width},       \
                                          cg_taylor_ensemble_##width,                 \
                                          cg_radau_ensemble_##width};                 \
        return &table;                                                                \
    }

const cg_steppers *cg_steppers_for(const cg_flow *flow)
{
    CG_EACH_WIDTH(STEPPERS)
    return NULL;
}
