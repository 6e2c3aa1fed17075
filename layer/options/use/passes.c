/* What render passes and dynamic rendering do to their attachments. */
#include "options/use/use.h"

/* A loaded depth buffer may be only tested against. */
static uint8_t access_of(VkAttachmentLoadOp load, VkAttachmentStoreOp store, bool is_colour) {
    unsigned draws = is_colour && store == VK_ATTACHMENT_STORE_OP_STORE ? WRITES : MAY_WRITE;
    if (load == VK_ATTACHMENT_LOAD_OP_LOAD) return READS | draws;
    if (load == VK_ATTACHMENT_LOAD_OP_NONE) return MAY_READ | draws;
    return store == VK_ATTACHMENT_STORE_OP_DONT_CARE ? WRITES | PASSING : WRITES;
}

/* Of a whole attachment, from those of its two aspects. */
static uint8_t with_stencil(VkFormat format, uint8_t rest, uint8_t stencil) {
    if (format == VK_FORMAT_S8_UINT) return stencil;
    bool has_both = format >= VK_FORMAT_D16_UNORM_S8_UINT && format <= VK_FORMAT_D32_SFLOAT_S8_UINT;
    if (!has_both || stencil & PASSING) return rest;
    return (rest & ~PASSING) | (stencil & (READS | MAY_READ) ? MAY_READ : 0);
}

/* ---- Render passes ---- */

/* One that no subpass uses is neither loaded nor stored. A resolve, and those that may alias, come at some
 * later point within the pass. */
#define NOTE_ATTACHMENTS(info)                                                                                            \
    for (uint32_t i = 0; i < info->attachmentCount; i++) {                                                                \
        bool is_colour = false, is_used = false;                                                                          \
        EACH(subpass, info->pSubpasses, info->subpassCount) {                                                             \
            EACH(colour, subpass->pColorAttachments, subpass->colorAttachmentCount) is_colour |= colour->attachment == i; \
            EACH(input, subpass->pInputAttachments, subpass->inputAttachmentCount) is_used |= input->attachment == i;     \
            EACH(depth, subpass->pDepthStencilAttachment, 1) is_used |= depth->attachment == i;                           \
        }                                                                                                                 \
        __auto_type it = &info->pAttachments[i];                                                                          \
        bool is_plain = (is_colour || is_used) && !(it->flags & VK_ATTACHMENT_DESCRIPTION_MAY_ALIAS_BIT);                 \
        uint8_t access = with_stencil(it->format, access_of(it->loadOp, it->storeOp, is_colour),                          \
                                      access_of(it->stencilLoadOp, it->stencilStoreOp, false));                           \
        NOTE(call, attachment_record, RECORD_ATTACHMENT, .render_pass = HANDLE(*pRenderPass),                             \
             .access = (is_plain ? access : MAY_READ | MAY_WRITE) |                                                       \
                       (it->initialLayout == VK_IMAGE_LAYOUT_UNDEFINED ? DISCARDS : 0));                                  \
    }

AFTER(vkCreateRenderPass) { NOTE_ATTACHMENTS(pCreateInfo) }
AFTER(vkCreateRenderPass2) { NOTE_ATTACHMENTS(pCreateInfo) }

AFTER(vkCreateFramebuffer) {
    if (pCreateInfo->flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) return;
    EACH(view, pCreateInfo->pAttachments, pCreateInfo->attachmentCount)
        note_link(call, HANDLE(*pFramebuffer), VK_OBJECT_TYPE_IMAGE_VIEW, HANDLE(*view));
}

BEFORE(vkCmdBeginRenderPass) {
    const VkRenderPassBeginInfo *info = pRenderPassBegin;
    const VkRenderPassAttachmentBeginInfo *given = find_struct(info->pNext, VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO);
    struct pass_record record = {{.kind = RECORD_PASS}, 0, call_origin(call), HANDLE(commandBuffer), HANDLE(info->renderPass),
                                 HANDLE(info->framebuffer)};
    if (record.origin.root)
        journal_append_with_tail(&record, sizeof record, given ? given->pAttachments : NULL,
                                 given ? given->attachmentCount * sizeof(VkImageView) : 0);
    await_verdict(call->thread->id);
}

BEFORE(vkCmdBeginRenderPass2) { use_before_vkCmdBeginRenderPass(call, commandBuffer, pRenderPassBegin, 0); }

/* ---- Dynamic rendering ---- */

static void note_target(struct call *call, VkCommandBuffer commands, const VkRenderingInfo *info,
                        const VkRenderingAttachmentInfo *it, bool is_colour) {
    if (!it || !it->imageView) return;
    VkAttachmentLoadOp load = info->flags & VK_RENDERING_RESUMING_BIT ? VK_ATTACHMENT_LOAD_OP_NONE : it->loadOp;
    note_view(call, commands, access_of(load, it->storeOp, is_colour), it->imageView);
    if (it->resolveMode) note_view(call, commands, MAY_WRITE, it->resolveImageView); /* only as the pass ends */
}

BEFORE(vkCmdBeginRendering) {
    const VkRenderingInfo *info = pRenderingInfo;
    EACH(colour, info->pColorAttachments, info->colorAttachmentCount) note_target(call, commandBuffer, info, colour, true);
    note_target(call, commandBuffer, info, info->pDepthAttachment, false);
    note_target(call, commandBuffer, info, info->pStencilAttachment, false);
}

/* ---- The end of either ---- */

static void note_end(struct call *call, VkCommandBuffer commands) { note_state(call, commands, USE_PASS_END, 0, 0, 0); }

BEFORE(vkCmdEndRenderPass) { note_end(call, commandBuffer); }
BEFORE(vkCmdEndRenderPass2) { note_end(call, commandBuffer); }
BEFORE(vkCmdEndRendering) { note_end(call, commandBuffer); }
BEFORE(vkCmdEndRendering2KHR) { note_end(call, commandBuffer); }
