<?xml version="1.0"?>
<!-- Loopback only: no STUN, no UPnP, no gateways. Presence and authentication are as in the stock "internal" profile. -->
<document type="freeswitch/xml">
  <X-PRE-PROCESS cmd="set" data="domain=example.com"/>
  <X-PRE-PROCESS cmd="set" data="force_local_ip_v4=127.0.0.1"/>
  <X-PRE-PROCESS cmd="set" data="force_local_ip_v6=::1"/>
  <section name="configuration">
    <configuration name="switch.conf"><settings>
      <param name="switchname" value="pbx"/>
      <param name="loglevel" value="info"/>
      <param name="rtp-start-port" value="@RTP_FIRST@"/>
      <param name="rtp-end-port" value="@RTP_LAST@"/>
    </settings></configuration>
    <configuration name="modules.conf"><modules>
      <load module="mod_logfile"/>
      <load module="mod_sofia"/>
      <load module="mod_commands"/>
      <load module="mod_dptools"/>
      <load module="mod_dialplan_xml"/>
      <load module="mod_voicemail"/>
      <load module="mod_sndfile"/>
      <load module="mod_event_socket"/>
    </modules></configuration>
    <configuration name="logfile.conf"><profiles><profile name="default">
      <mappings><map name="all" value="info,notice,warning,err,crit,alert"/></mappings>
    </profile></profiles></configuration>
    <configuration name="event_socket.conf"><settings>
      <param name="listen-ip" value="127.0.0.1"/>
      <param name="listen-port" value="@CONTROL@"/>
      <param name="password" value="lab"/>
      <param name="apply-inbound-acl" value="loopback.auto"/>
    </settings></configuration>
    <!-- MSRP is on TCP, so the number of an RTP port is free for it. -->
    <configuration name="msrp.conf"><settings>
      <param name="listen-ip" value="127.0.0.1"/>
      <param name="listen-port" value="@RTP_FIRST@"/>
    </settings></configuration>
    <configuration name="voicemail.conf"><settings/><profiles><profile name="default">
      <param name="file-extension" value="wav"/>
    </profile></profiles></configuration>
    <configuration name="sofia.conf"><profiles><profile name="internal">
      <domains><domain name="all" alias="true" parse="false"/></domains>
      <settings>
        <param name="sip-ip" value="127.0.0.1"/>
        <param name="rtp-ip" value="127.0.0.1"/>
        <param name="sip-port" value="@SIP@"/>
        <param name="tls" value="true"/>
        <param name="tls-sip-port" value="@TLS@"/>
        <param name="tls-bind-params" value="transport=tls"/>
        <param name="tls-verify-policy" value="none"/>
        <param name="tls-version" value="tlsv1.2"/>
        <param name="ws-binding" value="127.0.0.1:@WS@"/>
        <param name="wss-binding" value="127.0.0.1:@WSS@"/>
        <param name="context" value="public"/>
        <param name="dialplan" value="XML"/>
        <param name="inbound-codec-prefs" value="PCMU"/>
        <param name="outbound-codec-prefs" value="PCMU"/>
        <param name="inbound-late-negotiation" value="true"/>
        <param name="rtp-timer-name" value="soft"/>
        <param name="hold-music" value="silence"/>
        <param name="apply-nat-acl" value="nat.auto"/>
        <param name="local-network-acl" value="loopback.auto"/>

        <param name="manage-presence" value="true"/>
        <param name="presence-hosts" value="$${domain},127.0.0.1"/>
        <param name="send-presence-on-register" value="@ANNOUNCES_PHONES@"/>
        <param name="presence-privacy" value="false"/>
        <param name="forward-unsolicited-mwi-notify" value="false"/>
        <param name="nonce-ttl" value="60"/>
        <param name="auth-calls" value="true"/>
        <param name="auth-subscriptions" value="true"/>
        <param name="auth-all-packets" value="false"/>
        <param name="inbound-reg-force-matching-username" value="true"/>
        <param name="force-register-domain" value="$${domain}"/>
        <param name="force-subscription-domain" value="$${domain}"/>
        <param name="force-register-db-domain" value="$${domain}"/>
        <param name="challenge-realm" value="auto_from"/>
      </settings>
    </profile></profiles></configuration>
  </section>
  <section name="dialplan">
    <context name="default">
      <extension name="phones"><condition field="destination_number" expression="^([12]\d\d\d)$">
        <action application="set" data="hangup_after_bridge=true"/>
        <action application="set" data="call_timeout=600"/>
        <action application="bridge" data="user/$1@$${domain}"/>
      </condition></extension>
      <extension name="voicemail"><condition field="destination_number" expression="^\*(1\d\d\d)$">
        <action application="answer"/>
        <action application="set" data="skip_greeting=true"/>
        <action application="set" data="skip_instructions=true"/>
        <action application="voicemail" data="default $${domain} $1"/>
      </condition></extension>
      <extension name="msrp-echo"><condition field="destination_number" expression="^echo$">
        <action application="answer"/>
        <action application="echo"/>
      </condition></extension>
      <extension name="msrp-file"><condition field="destination_number" expression="^file-(\d+)$">
        <action application="answer"/>
        <action application="msrp_recv_file" data="@DIR@/file-$1"/>
      </condition></extension>
    </context>
    <context name="public"/>
  </section>
  <section name="directory">
    <domain name="$${domain}">
      <params>
        <param name="dial-string" value="{^^:sip_invite_domain=${dialed_domain}:presence_id=${dialed_user}@${dialed_domain}}${sofia_contact(*/${dialed_user}@${dialed_domain})}"/>
        <param name="password" value="secret"/>
      </params>
      <variables><variable name="user_context" value="default"/></variables>
      <groups><group name="default"><users>
@USERS@
      </users></group></groups>
    </domain>
  </section>
</document>
