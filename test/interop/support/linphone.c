// A phone made of liblinphone, for linphone.ts. linphonec cannot type, mark as read or make an attended transfer.
// Usage: linphone CONFIG LOG. Each line on stdin is a command, and each on stdout an event; tabs part their fields.

#include <linphone/core.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_CALLS 64

/** A call is named by its place here. */
static LinphoneCall *calls[MAX_CALLS];
static int call_count;
static LinphoneChatRoom *last_heard;

static const char *or_empty(const char *text) { return text ? text : ""; }

static int number_of(LinphoneCall *call) {
  for (int index = 0; index < call_count; index++)
    if (calls[index] == call) return index;
  if (call_count == MAX_CALLS) abort();
  calls[call_count] = linphone_call_ref(call);
  return call_count++;
}

static void on_registration(LinphoneCore *core, LinphoneProxyConfig *account, LinphoneRegistrationState state, const char *text) {
  printf("registration\t%s\n", linphone_registration_state_to_string(state) + strlen("LinphoneRegistration"));
}

static void on_call(LinphoneCore *core, LinphoneCall *call, LinphoneCallState state, const char *text) {
  const char *name = linphone_call_state_to_string(state) + strlen("LinphoneCall");
  printf("call\t%d\t%s\t%s\n", number_of(call), name, or_empty(linphone_address_get_username(linphone_call_get_remote_address(call))));
  // The library answers a call with Replaces by itself.
  if (state == LinphoneCallStateIncomingReceived && !linphone_call_get_replaced_call(call)) linphone_call_accept(call);
}

static void on_transfer(LinphoneCore *core, LinphoneCall *call, LinphoneCallState state) {
  printf("transfer\t%d\t%s\n", number_of(call), linphone_call_state_to_string(state) + strlen("LinphoneCall"));
}

static void on_message(LinphoneCore *core, LinphoneChatRoom *room, LinphoneChatMessage *message) {
  last_heard = room;
  const char *from = linphone_address_get_username(linphone_chat_message_get_from_address(message));
  printf("message\t%s\t%s\n", or_empty(from), or_empty(linphone_chat_message_get_utf8_text(message)));
}

static void on_message_state(LinphoneChatMessage *message, LinphoneChatMessageState state) {
  printf("sent\t%s\n", linphone_chat_message_state_to_string(state) + strlen("LinphoneChatMessageState"));
}

static void on_typing(LinphoneCore *core, LinphoneChatRoom *room) {
  printf("typing\t%s\n", linphone_chat_room_is_remote_composing(room) ? "active" : "idle");
}

static void on_presence(LinphoneCore *core, LinphoneFriend *buddy) {
  const LinphonePresenceModel *model = linphone_friend_get_presence_model(buddy);
  const char *user = linphone_address_get_username(linphone_friend_get_address(buddy));
  if (!model) {
    printf("presence\t%s\tnone\t\t\n", user);
    return;
  }
  const LinphonePresenceActivity *activity = linphone_presence_model_get_activity(model);
  const LinphonePresenceNote *note = linphone_presence_model_get_note(model, NULL);
  const char *basic = linphone_presence_model_get_basic_status(model) == LinphonePresenceBasicStatusOpen ? "open" : "closed";
  char *doing = activity ? linphone_presence_activity_to_string(activity) : NULL;
  printf("presence\t%s\t%s\t%s\t%s\n", user, basic, or_empty(doing), note ? linphone_presence_note_get_content(note) : "");
  if (doing) bctbx_free(doing);
}

static void send_text(LinphoneChatRoom *room, const char *text) {
  LinphoneChatMessage *message = linphone_chat_room_create_message_from_utf8(room, text);
  LinphoneChatMessageCbs *callbacks = linphone_factory_create_chat_message_cbs(linphone_factory_get());
  linphone_chat_message_cbs_set_msg_state_changed(callbacks, on_message_state);
  linphone_chat_message_add_callbacks(message, callbacks);
  linphone_chat_message_send(message);
}

static void watch(LinphoneCore *core, const char *uri) {
  LinphoneFriend *buddy = linphone_core_create_friend_with_address(core, uri);
  linphone_friend_enable_subscribes(buddy, TRUE);
  linphone_friend_list_add_friend(linphone_core_get_default_friend_list(core), buddy);
}

static void unwatch(LinphoneCore *core, const char *uri) {
  LinphoneFriendList *list = linphone_core_get_default_friend_list(core);
  linphone_friend_list_remove_friend(list, linphone_friend_list_find_friend_by_uri(list, uri));
}

static void run(LinphoneCore *core, char *line) {
  const char *command = strsep(&line, "\t\n");
  const char *first = or_empty(strsep(&line, "\t\n"));
  const char *second = or_empty(strsep(&line, "\t\n"));
  if (!strcmp(command, "call")) linphone_core_invite(core, first);
  else if (!strcmp(command, "hold")) linphone_call_pause(calls[atoi(first)]);
  else if (!strcmp(command, "resume")) linphone_call_resume(calls[atoi(first)]);
  else if (!strcmp(command, "transfer")) linphone_call_transfer(calls[atoi(first)], second);
  else if (!strcmp(command, "join")) linphone_call_transfer_to_another(calls[atoi(first)], calls[atoi(second)]);
  else if (!strcmp(command, "hangup")) linphone_call_terminate(calls[atoi(first)]);
  else if (!strcmp(command, "message")) send_text(linphone_core_get_chat_room_from_uri(core, first), second);
  else if (!strcmp(command, "cpim")) linphone_chat_room_allow_cpim(linphone_core_get_chat_room_from_uri(core, first));
  else if (!strcmp(command, "type")) linphone_chat_room_compose(linphone_core_get_chat_room_from_uri(core, first));
  else if (!strcmp(command, "read")) linphone_chat_room_mark_as_read(last_heard);
  else if (!strcmp(command, "watch")) watch(core, first);
  else if (!strcmp(command, "unwatch")) unwatch(core, first);
  else abort();
}

int main(int count, char **arguments) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  // poll() cannot see what stdio has buffered.
  setvbuf(stdin, NULL, _IONBF, 0);
  linphone_core_enable_logs(fopen(arguments[2], "w"));
  LinphoneFactory *factory = linphone_factory_get();
  LinphoneCore *core = linphone_factory_create_core_3(factory, arguments[1], NULL, NULL);
  LinphoneCoreCbs *callbacks = linphone_factory_create_core_cbs(factory);
  linphone_core_cbs_set_registration_state_changed(callbacks, on_registration);
  linphone_core_cbs_set_call_state_changed(callbacks, on_call);
  linphone_core_cbs_set_transfer_state_changed(callbacks, on_transfer);
  linphone_core_cbs_set_message_received(callbacks, on_message);
  linphone_core_cbs_set_is_composing_received(callbacks, on_typing);
  linphone_core_cbs_set_notify_presence_received(callbacks, on_presence);
  linphone_core_add_callbacks(core, callbacks);
  linphone_core_set_use_files(core, TRUE);
  // No name is ever looked up beyond loopback.
  linphone_core_set_dns_servers_app(core, bctbx_list_new("127.0.0.1"));
  linphone_core_start(core);
  linphone_core_set_network_reachable(core, TRUE);

  static char line[20000];
  struct pollfd input = {.fd = 0, .events = POLLIN};
  for (;;) {
    linphone_core_iterate(core);
    if (poll(&input, 1, 10) < 1) continue;
    if (!fgets(line, sizeof line, stdin)) return 0;
    run(core, line);
  }
}
